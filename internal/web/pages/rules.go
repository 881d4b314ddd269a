package pages

import (
	"cmp"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// rulesPage shows what "gatehouse explain" prints.
func (p *Pages) rulesPage(v *gate.Visit) (*page, error) {
	var methods []choice
	for _, m := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodHead, http.MethodOptions} {
		methods = append(methods, choice{m, m})
	}
	f := &form{Get: true, Action: here(v), Submit: "Test", Fields: []field{
		optional("url", "Path or URL", query(v, "url")).required().verbatim().hint("Such as /reports?year=2026. Give a whole URL if the host matters."),
		oneOf("method", "Method", query(v, "method"), methods...).half(),
		optional("as", "As user", query(v, "as")).verbatim().half().hint("An email or ID. Empty is signed out."),
		optional("body", "JSON body", query(v, "body")).verbatim().hint("For a rule that reads it."),
	}}
	pg := &page{Title: "Rule tester", Intro: "How the gate would decide. Nothing is sent to the app, and nothing is counted."}
	if query(v, "url") != "" {
		switch explanation, err := p.explain(v); {
		case identity.IsOutage(err):
			return nil, err
		case err != nil:
			f.refill(v.R.URL.Query(), identity.Public(err))
		case explanation.Refusal == nil:
			pg.add(&section{Title: "Decision", Badges: []badge{{"Allowed", good}}, Code: explanation.String()})
		default:
			pg.add(&section{Title: "Decision", Badges: []badge{{"Denied", bad}}, Code: explanation.String()})
		}
	}
	pg.add(&section{Title: "Request", Form: f})
	return pg, nil
}

func (p *Pages) explain(v *gate.Visit) (_ *gate.Explanation, err error) {
	q := gate.Question{Method: cmp.Or(query(v, "method"), http.MethodGet), URL: query(v, "url"), Body: query(v, "body")}
	if as := query(v, "as"); as != "" {
		if q.As, err = p.Users.Find(v, as); err != nil {
			return nil, identity.Public(err).On("as")
		}
	}
	return p.gate.Explain(v, q)
}
