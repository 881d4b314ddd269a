package gate

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// This file makes the request that the app receives.

const (
	headerPrefix = "X-Gatehouse-"
	// AssertionHeader carries the signed form of the identity.
	AssertionHeader = headerPrefix + "Assertion"
	// hostTenantHeader is about the request and not its caller, so an anonymous one has it too.
	hostTenantHeader = headerPrefix + "Host-Tenant"
)

// identityHeader is one header that tells the app who is calling.
type identityHeader struct {
	name  string
	value func(*authn.Principal) string
}

// identityHeaders lists Gatehouse's own headers, and then their other names from the settings.
func identityHeaders(s *config.Settings) []identityHeader {
	list := []identityHeader{
		{headerPrefix + "User", func(p *authn.Principal) string { return p.UserID }},
		{headerPrefix + "Email", func(p *authn.Principal) string { return p.Email }},
		{headerPrefix + "Name", func(p *authn.Principal) string { return p.Text.Name }},
		{headerPrefix + "Admin", func(p *authn.Principal) string { return strconv.FormatBool(p.Admin) }},
		{headerPrefix + "Credential", func(p *authn.Principal) string { return string(p.Credential) }},
		{headerPrefix + "Role", func(p *authn.Principal) string { return p.Role }},
		{headerPrefix + "Permissions", func(p *authn.Principal) string { return p.Text.Permissions }},
		{headerPrefix + "Groups", func(p *authn.Principal) string { return p.Text.Groups }},
		{headerPrefix + "Groups-Omitted", func(p *authn.Principal) string { return p.Text.GroupsOmitted }},
		{headerPrefix + "Tenant", func(p *authn.Principal) string { return p.Tenant }},
		// Forward-auth sends this empty, so that the proxy overwrites a client's own.
		{headerPrefix + "Plan", func(p *authn.Principal) string { return p.Plan }},
	}
	for _, alias := range slices.Sorted(maps.Keys(s.Headers)) {
		if s.Headers[alias] == "username" { // It has no header of Gatehouse's own.
			list = append(list, identityHeader{alias, func(p *authn.Principal) string { return p.Username }})
			continue
		}
		original := slices.IndexFunc(list, func(h identityHeader) bool { return strings.EqualFold(h.name, headerPrefix+s.Headers[alias]) })
		list = append(list, identityHeader{alias, list[original].value})
	}
	return list
}

// commit is the last step of an allow. It spends the visit's meters, and calls set for every identity header, with ""
// where there is no value. After an error it has spent nothing, and set nothing.
func (v *Visit) commit(set func(name, value string)) error {
	hostTenant, err := v.hostTenant()
	if err != nil {
		return err
	}
	var assertion string
	if v.principal != nil && v.gate.settings.Assertion {
		if assertion, err = v.gate.authn.Assertion(v.principal, v.host); err != nil {
			return err
		}
	}
	if err := v.reserve(v.needs.Meters); err != nil {
		return err
	}
	set(AssertionHeader, assertion)
	set(hostTenantHeader, hostTenant)
	values := v.gate.headerValuesOf(v.principal)
	for _, h := range v.gate.headers {
		var value string
		value, values, _ = strings.Cut(values, "\n")
		set(h.name, value)
	}
	return nil
}

// headerValuesOf returns the values of g.headers, one on each line. They are prepared at a principal's first request,
// and lie side by side in memory. No reload changes which headers there are.
func (g *Gate) headerValuesOf(p *authn.Principal) string {
	if p == nil {
		return ""
	}
	if prepared := p.HeaderValues.Load(); prepared != nil {
		return *prepared
	}
	lines := make([]string, len(g.headers))
	for i, h := range g.headers {
		lines[i] = strings.ReplaceAll(h.value(p), "\n", " ") // No value can spill into the next.
	}
	values := strings.Join(lines, "\n")
	p.HeaderValues.Store(&values)
	return values
}

// IsIdentityHeader reports whether an app could take a header of this name for one of the gate's.
func (g *Gate) IsIdentityHeader(name string) bool {
	if spelledWith(name, headerPrefix) {
		return true
	}
	aliases := g.headers[len(g.headers)-len(g.settings.Headers):]
	return slices.ContainsFunc(aliases, func(h identityHeader) bool { return spelledLike(name, h.name) })
}

func isMethodOverride(name string) bool {
	return spelledLike(name, "X-Http-Method-Override") || spelledLike(name, "X-Http-Method") || spelledLike(name, "X-Method-Override")
}

// spelledLike compares header names as CGI and its heirs do: in any case, and with any sign for a dash.
func spelledLike(name, want string) bool { return len(name) == len(want) && spelledWith(name, want) }

func spelledWith(name, prefix string) bool {
	if len(name) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if foldHeaderByte(name[i]) != foldHeaderByte(prefix[i]) {
			return false
		}
	}
	return true
}

func foldHeaderByte(c byte) byte {
	switch {
	case 'A' <= c && c <= 'Z':
		return c + 'a' - 'A'
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return c
	}
	return '-'
}

// copyHeader gives the app one of the client's headers, unless it makes a claim or holds a secret.
func (v *Visit) copyHeader(name string, values []string) {
	switch {
	case name == "Cookie", name == "Authorization": // These wait for pass.
	case v.gate.IsIdentityHeader(name), name == "X-Api-Key" && slices.ContainsFunc(values, v.gate.authn.IsKey):
	case name == "Upgrade" && (len(values) != 1 || !strings.EqualFold(values[0], "websocket")):
		// Over another protocol, such as h2c, the client could send the app requests that the gate never sees.
	case spelledLike(name, "X-Original-Url"), spelledLike(name, "X-Rewrite-Url"):
		// Some frameworks route by these instead of the path that the rules saw.
	case spelledLike(name, prefixHeader): // applyDestination decides on it.
	case name == "Connection":
		v.appHeader[name] = v.gate.connectionOptions(values)
	default:
		v.appHeader[name] = values
	}
}

// pass hands the visit to the app, with the identity that the gate found and none that the client claims.
// The caller's request is left as it was.
func (v *Visit) pass(app http.Handler) {
	h := v.appHeader
	set := func(name, value string) {
		if value != "" {
			h[name] = v.headerValue(value)
		}
	}
	set("Cookie", v.appCookies())
	if values := v.R.Header["Authorization"]; values != nil && !v.withholdsAuthorization() {
		h["Authorization"] = values
	}
	if err := v.commit(set); err != nil {
		v.Refuse(err)
		return
	}

	v.appRequest = *v.R.WithContext(v)
	v.appRequest.Header, v.appRequest.Host = h, v.host
	v.hideQueryToken()
	v.applyDestination()
	v.watchUpload()
	v.appReply = reply{ResponseWriter: v.W, visit: v}
	defer v.stream.finish(v)
	defer v.removeUploads()
	panicked := true
	defer func() {
		if panicked && !v.appReply.hijacked {
			v.refund()
		}
	}()
	app.ServeHTTP(&v.appReply, &v.appRequest)
	panicked = false
	v.appReply.end()
}

// headerValue is []string{value}, from the visit's own room while that lasts.
func (v *Visit) headerValue(value string) []string {
	if value == "" {
		return emptyValue
	}
	if v.valuesUsed == len(v.headerValues) {
		return []string{value}
	}
	v.headerValues[v.valuesUsed] = value
	v.valuesUsed++
	return v.headerValues[v.valuesUsed-1 : v.valuesUsed : v.valuesUsed]
}

// emptyValue is shared between forward-auth's replies, which no app's code sees.
var emptyValue = []string{""}

// removeUploads does for the app's copy of the request what net/http does only for the original.
func (v *Visit) removeUploads() {
	if form := v.appRequest.MultipartForm; form != nil && form != v.R.MultipartForm {
		_ = form.RemoveAll()
	}
}

// withholdsAuthorization keeps keys from the app, and tokens that were refused. A good token is passed on.
func (v *Visit) withholdsAuthorization() bool {
	scheme, _ := v.authorization()
	if scheme == "" {
		return slices.ContainsFunc(v.R.Header["Authorization"], v.carriesKey)
	}
	return v.principal == nil || v.principal.Credential != identity.Token
}

// connectionOptions drops our headers from a Connection header, where they would ask the next proxy to remove them.
func (g *Gate) connectionOptions(lines []string) []string {
	if len(lines) == 1 && !strings.Contains(lines[0], ",") && !g.IsIdentityHeader(lines[0]) {
		return lines
	}
	options := strings.Split(strings.Join(lines, ","), ",")
	options = slices.DeleteFunc(options, func(o string) bool { return g.IsIdentityHeader(strings.TrimSpace(o)) })
	return []string{strings.Join(options, ",")}
}
