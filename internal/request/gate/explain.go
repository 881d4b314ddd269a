package gate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/config"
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
	// MFA says that their session has passed a second factor.
	MFA bool
	// IP is the client's address. Without one, the client is in no network.
	IP string
}

// Explanation is how the gate would decide on a request.
type Explanation struct {
	// Rule is the first-ranked rule's pattern, or empty if none matches.
	Rule  string
	Steps []policy.Step
	// Refusal is nil if the request would be allowed.
	Refusal *identity.Error
	// Note says what was assumed, where that may have decided a refusal.
	Note string

	question Question
}

// Explain runs the gate's own decision on a request, without counting it or passing it on.
func (g *Gate) Explain(ctx context.Context, q Question) (*Explanation, error) {
	target, err := url.ParseRequestURI(identity.ASCIIURL(q.URL))
	if err != nil || !httpguts.ValidHeaderFieldName(q.Method) {
		return nil, identity.Invalid("url", "Give a method, and a path such as /reports?year=2026 or a whole URL.")
	}
	if q.IP != "" && !parseAddr(q.IP).IsValid() {
		return nil, identity.Invalid("ip", "Give one IP address, such as 10.0.0.1 or 2001:db8::1.")
	}
	if q.MFA && q.As == nil {
		return nil, identity.Invalid("as", "Only a user's session can have passed a second factor. Say whose.")
	}
	publicHost := config.HostOf(g.settings.PublicURL)
	r := (&http.Request{
		Method: strings.ToUpper(q.Method), URL: target, Host: cmp.Or(target.Host, publicHost), RemoteAddr: q.IP,
		Header: http.Header{"Content-Type": {"application/json"}}, Body: io.NopCloser(strings.NewReader(q.Body)), ContentLength: int64(len(q.Body)),
	}).WithContext(ctx)

	e := &Explanation{question: q}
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
	if e.Refusal != nil {
		e.Note = v.assumption(e.Refusal)
	}
	return e, nil
}

// assumption says what a real request could have that this one was taken to lack, or returns "".
func (v *Visit) assumption(refusal error) string {
	q, s := v.explanation.question, v.gate.settings
	claimsGroups := s.SSO.GroupsClaim != "" || slices.ContainsFunc(s.Providers, func(p config.Provider) bool { return p.GroupsClaim != "" })
	switch {
	case policy.IsOutsideNetworks(refusal):
		if q.IP == "" {
			return "No IP address was given, so the client is taken to be in no network."
		}
	case errors.Is(refusal, identity.ErrMFARequired):
		return "The session is taken to have passed no second factor, whichever the user has."
	case claimsGroups && q.As != nil && len(v.needs.MemberOf)+len(v.needs.Groups) > 0:
		return "Groups that come only with the provider's token are not counted here."
	}
	return ""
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
	if e.Note != "" {
		fmt.Fprintf(&b, "Note: %s\n", e.Note)
	}
	if e.Refusal == nil {
		return b.String() + "Allowed.\n"
	}
	return b.String() + fmt.Sprintf("Denied: %d %s. %s\n", e.Refusal.Status, e.Refusal.Code, e.Refusal.Message)
}
