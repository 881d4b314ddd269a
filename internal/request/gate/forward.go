package gate

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Forward-auth: another proxy carries the traffic, and asks here about each request. To it, any 2xx means yes.

const (
	verifyPath      = "/api/auth/verify"
	verifyNginxPath = verifyPath + "/nginx"
	verifyEnvoyPath = verifyPath + "/envoy"
)

// forwardAuthRoutes only describes them. They are served before ServeMux could tidy the path that is in question.
func forwardAuthRoutes() []Route {
	route := func(path, proxy string) Route {
		return Route{
			Method: http.MethodGet, Path: path, Rule: policy.Rule{Public: true}, Status: http.StatusOK,
			Summary: "Forward-auth for " + proxy + "; any method, and trusted proxies only",
		}
	}
	return []Route{route(verifyPath, "Caddy and Traefik"), route(verifyNginxPath, "nginx"), route(verifyEnvoyPath+"/{path}", "Envoy")}
}

// AllowHeaders names the headers of forward-auth's yes.
func (g *Gate) AllowHeaders() []string {
	names := []string{AssertionHeader, hostTenantHeader}
	for _, h := range g.headers {
		names = append(names, h.name)
	}
	return names
}

// forwardAuth answers a forward-auth call, and reports false if route is not one.
func (g *Gate) forwardAuth(v *Visit, route string) bool {
	var err error
	switch {
	case route != verifyPath && route != verifyNginxPath && !strings.HasPrefix(route, verifyEnvoyPath+"/"):
		return false
	case !v.viaTrustedProxy:
		err = identity.ErrForbidden.Saying("Forward-auth answers only the addresses in trusted_proxies, and %s is not one.", v.addr)
	case route == verifyPath || route == verifyNginxPath:
		err = v.readOriginalRequest()
	default:
		v.host, v.path = v.R.Host, strings.TrimPrefix(route, verifyEnvoyPath)
	}

	v.forwarded = true
	switch {
	case err != nil:
	case !v.isPreflight():
		err = v.decide()
	case route != verifyPath && route != verifyNginxPath:
		v.answerPreflight() // Envoy allows on 200 alone, and gives the client any other reply.
		return true
	default:
		// The others cannot relay a success. Their settings should send preflights straight to Gatehouse.
		if err = v.checkPath(); err == nil {
			v.addPreflightHeaders()
		}
	}
	h := v.W.Header()
	if err == nil {
		err = v.eachIdentityHeader(func(name, value string) { h[name] = v.headerValue(value) })
	}
	if err == nil {
		if err = v.reserve(v.needs.Meters); err != nil {
			maps.DeleteFunc(h, func(name string, _ []string) bool { return g.IsIdentityHeader(name) }) // The client will see these.
		}
	}
	switch {
	case err == nil:
		h["Cache-Control"] = v.headerValue("no-store")
		v.addAppHeaders(h)
		v.addWithhold(h, route != verifyPath && route != verifyNginxPath)
		v.abandonBody()
		v.W.WriteHeader(http.StatusOK)
	case route == verifyNginxPath:
		v.refuseForNginx(err)
	default:
		v.Refuse(err)
	}
	return true
}

// addWithhold names the request's headers that the proxy should keep from the app, as the other doors do.
func (v *Visit) addWithhold(h http.Header, forEnvoy bool) {
	var names []string
	if v.withholdsAuthorization() {
		names = append(names, "authorization")
	}
	if slices.ContainsFunc(v.R.Header["X-Api-Key"], v.gate.authn.IsKey) {
		names = append(names, "x-api-key")
	}
	switch {
	case names == nil:
	case forEnvoy:
		h.Set("X-Envoy-Auth-Headers-To-Remove", strings.Join(names, ","))
	default:
		h.Set(headerPrefix+"Withhold", strings.Join(names, ","))
	}
}

// readOriginalRequest guesses nothing: a missing method taken for GET would skip the CSRF check.
func (v *Visit) readOriginalRequest() error {
	method, uri := v.R.Header["X-Forwarded-Method"], v.R.Header["X-Forwarded-Uri"]
	if len(uri) != 1 || !strings.HasPrefix(uri[0], "/") {
		return identity.ErrBadRequest.Saying("The proxy must send X-Forwarded-Uri once, with the request's path and query.")
	}
	if len(method) != 1 || !httpguts.ValidHeaderFieldName(method[0]) {
		return identity.ErrBadRequest.Saying("The proxy must send X-Forwarded-Method once, with the request's method.")
	}
	v.method = method[0]
	v.path, v.query, _ = strings.Cut(uri[0], "?")
	return nil
}

// refuseForNginx packs the real reply into headers: nginx turns any status but 401 and 403 into a 500, and drops the body.
func (v *Visit) refuseForNginx(err error) {
	h := v.W.Header()
	e, signIn := v.prepareRefusal(h, err)
	status, shown := e.Status, http.StatusForbidden
	if status == http.StatusUnauthorized {
		shown = status
	}
	if signIn {
		status = http.StatusFound
	}
	body, _ := json.Marshal(v.styled(e)) // It is only strings and numbers.
	h.Set(headerPrefix+"Status", strconv.Itoa(status))
	h.Set(headerPrefix+"Error", string(body))
	if !signIn && v.IsNavigation() {
		v.packPage(h, e)
	}
	v.W.WriteHeader(shown) // With no body, nginx keeps the connection for the next question.
}

// maxPackedPage keeps an answer within the 4 KiB of headers that nginx reads by default.
const maxPackedPage = 2 << 10

// packPage puts a refusal's page into a header, on one line.
func (v *Visit) packPage(h http.Header, e *identity.Error) {
	page := httptest.NewRecorder()
	v.gate.RefusalPage(page, v, e)
	if line := strings.Join(strings.Fields(page.Body.String()), " "); len(line) <= maxPackedPage {
		h.Set(headerPrefix+"Page", line)
	}
}
