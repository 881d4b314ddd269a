package gate

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Question is a request to explain.
type Question struct {
	Method string
	// URL is a path, or a whole URL if the host matters.
	URL string
	// Body is JSON, for a rule that reads it.
	Body string
	// As is nil for a caller who is not signed in.
	As *identity.User
}

// Explanation is how the gate would decide on a request.
type Explanation struct {
	// Rule is the first-ranked rule's pattern, or empty if none matches.
	Rule  string
	Steps []policy.Step
	// Refusal is nil if the request would be allowed.
	Refusal *identity.Error

	as *identity.User
}

// Explain runs the gate's own decision on a request, without counting it or passing it on.
func (g *Gate) Explain(ctx context.Context, q Question) (*Explanation, error) {
	target, err := url.ParseRequestURI(q.URL)
	if err != nil || !httpguts.ValidHeaderFieldName(q.Method) {
		return nil, identity.Invalid("url", "Give a method, and a path such as /reports?year=2026 or a whole URL.")
	}
	_, publicHost, _ := strings.Cut(g.settings.PublicURL, "://")
	r := (&http.Request{
		Method: strings.ToUpper(q.Method), URL: target, Host: cmp.Or(target.Host, publicHost),
		Header: http.Header{"Content-Type": {"application/json"}}, Body: io.NopCloser(strings.NewReader(q.Body)), ContentLength: int64(len(q.Body)),
	}).WithContext(ctx)

	e := &Explanation{as: q.As}
	v := g.read(httptest.NewRecorder(), r, rawPath(target), false)
	v.explanation = e
	if _, own := g.ownRoute(v.path); own {
		g.serveOwn(v)
	} else if err := v.decide(); err != nil {
		v.Refuse(err)
	} else if err := v.explainMeters(); err != nil {
		v.Refuse(err)
	}
	if e.Rule = v.needs.Rule; v.route != appRoute {
		e.Rule = v.route.Method + " " + g.settings.Path(v.route.Path) + " (Gatehouse's own)"
	}
	if e.Refusal != nil && identity.IsOutage(e.Refusal) {
		return nil, e.Refusal
	}
	return e, nil
}

// explain notes a step if the visit is being explained, and returns passed.
func (v *Visit) explain(passed bool, text, detail string) bool {
	if v.explanation != nil {
		v.explanation.Steps = append(v.explanation.Steps, policy.Step{Text: text + detail, Passed: passed})
	}
	return passed
}

// String returns the explanation as lines for a person.
func (e *Explanation) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Rule: %s\n", cmp.Or(e.Rule, "none matches, so a signed-in user is needed"))
	for _, step := range e.Steps {
		fmt.Fprintf(&b, "  %-4s %s\n", map[bool]string{true: "yes", false: "NO"}[step.Passed], step.Text)
	}
	if e.Refusal == nil {
		return b.String() + "Allowed.\n"
	}
	return b.String() + fmt.Sprintf("Denied: %d %s. %s\n", e.Refusal.Status, e.Refusal.Code, e.Refusal.Message)
}
