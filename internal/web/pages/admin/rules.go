package admin

import (
	"cmp"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// rulesPage shows what "gatehouse explain" prints.
func (p *Pages) rulesPage(v *gate.Visit) (*kit.Page, error) {
	var methods []kit.Choice
	for _, m := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodHead, http.MethodOptions} {
		methods = append(methods, kit.Choice{Value: m, Label: m})
	}
	f := &kit.Form{Get: true, Action: kit.OwnPath(v), Submit: "Test", Fields: []kit.Field{
		kit.Optional("url", "Path or URL", kit.Query(v, "url")).Required().Verbatim().WithHint("Such as /reports?year=2026. Give a whole URL if the host matters."),
		kit.OneOf("method", "Method", kit.Query(v, "method"), methods...).HalfWidth(),
		kit.Optional("as", "As user", kit.Query(v, "as")).Verbatim().HalfWidth().WithHint("An email or ID. Empty is signed out."),
		kit.Optional("body", "JSON body", kit.Query(v, "body")).Verbatim().WithHint("For a rule that reads it."),
	}}
	pg := &kit.Page{Title: "Rule tester", Intro: "How the gate would decide. Nothing is sent to the app, and nothing is counted."}
	if kit.Query(v, "url") != "" {
		switch explanation, err := p.explain(v); {
		case identity.IsOutage(err):
			return nil, err
		case err != nil:
			f.Refill(v.R.URL.Query(), identity.Public(err))
		case explanation.Refusal == nil:
			pg.Add(&kit.Section{Title: "Decision", Badges: []kit.Badge{{Text: "Allowed", Tone: kit.Good}}, Code: explanation.String()})
		default:
			pg.Add(&kit.Section{Title: "Decision", Badges: []kit.Badge{{Text: "Denied", Tone: kit.Bad}}, Code: explanation.String()})
		}
	}
	pg.Add(&kit.Section{Title: "Request", Form: f})
	return pg, nil
}

func (p *Pages) explain(v *gate.Visit) (_ *gate.Explanation, err error) {
	q := gate.Question{Method: cmp.Or(kit.Query(v, "method"), http.MethodGet), URL: kit.Query(v, "url"), Body: kit.Query(v, "body")}
	if as := kit.Query(v, "as"); as != "" {
		if q.As, err = p.Users.Find(v, as); err != nil {
			return nil, identity.Public(err).On("as")
		}
	}
	return p.Gate.Explain(v, q)
}
