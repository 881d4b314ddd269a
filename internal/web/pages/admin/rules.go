package admin

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// rulesPage lists the rules. Its tester shows what "gatehouse explain" prints.
func (p *Pages) rulesPage(v *gate.Visit) (*kit.Page, error) {
	var methods []kit.Choice
	for _, m := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodHead, http.MethodOptions} {
		methods = append(methods, kit.Choice{Value: m, Label: m})
	}
	// The fragment brings the tester back into view, below however many rules.
	f := &kit.Form{Get: true, Action: kit.OwnPath(v) + "#url", Submit: "Test", Fields: []kit.Field{
		kit.Optional("url", "Path or URL", kit.Query(v, "url")).Required().Verbatim().WithHint("Such as /reports?year=2026. Give a whole URL if the host matters."),
		kit.OneOf("method", "Method", kit.Query(v, "method"), methods...).HalfWidth(),
		kit.Optional("as", "As user", kit.Query(v, "as")).Verbatim().HalfWidth().WithHint("An email or ID. Empty is signed out."),
		kit.Optional("ip", "From IP address", kit.Query(v, "ip")).Verbatim().HalfWidth().WithHint("Empty is in no network. Yours is " + cmp.Or(v.Caller().IP, "not known") + "."),
		kit.Optional("body", "JSON body", kit.Query(v, "body")).Verbatim().HalfWidth().WithHint("For a rule that reads it."),
		kit.Checkbox("mfa", "Their session has passed a second factor", kit.Query(v, "mfa") != ""),
	}}
	sections, err := p.ruleSections(v)
	if err != nil {
		return nil, err
	}
	pg := &kit.Page{
		Title: "Rules", Sections: sections,
		Intro: "They come from routes in the settings. A system admin passes the conditions on groups, emails, roles and permissions.",
	}
	if p.Settings.AdminMFA {
		pg.Intro += " An admin counts as one only after a second factor."
	}
	pg.Add(&kit.Section{Title: "Rule tester", Intro: "How the gate would decide. Nothing is sent to the app, and nothing is counted.", Form: f})
	if kit.Query(v, "url") == "" {
		return pg, nil
	}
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
	return pg, nil
}

func (p *Pages) explain(v *gate.Visit) (_ *gate.Explanation, err error) {
	q := gate.Question{
		Method: cmp.Or(kit.Query(v, "method"), http.MethodGet), URL: kit.Query(v, "url"), Body: kit.Query(v, "body"),
		IP: strings.TrimSpace(kit.Query(v, "ip")), MFA: kit.Query(v, "mfa") != "",
	}
	if as := kit.Query(v, "as"); as != "" {
		if q.As, err = p.Users.Find(v, as); err != nil {
			return nil, identity.Public(err).On("as")
		}
	}
	return p.Gate.Explain(v, q)
}
