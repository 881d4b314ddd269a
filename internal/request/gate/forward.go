package gate

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Forward-auth: another proxy carries the traffic, and asks here about each request. To it, any 2xx means yes.

// The paths at which proxies ask, without base_path.
const (
	VerifyPath        = "/api/auth/verify"
	VerifyNginxPath   = VerifyPath + "/nginx"
	VerifyTraefikPath = VerifyPath + "/traefik"
	VerifyEnvoyPath   = VerifyPath + "/envoy"
)

// PackedCookies is how many cookies a refusal can set through nginx, whose settings name a header for each.
const PackedCookies = 4

// forwardAuthRoutes only describes them. They are served before ServeMux could tidy the path that is in question.
func forwardAuthRoutes() []Route {
	route := func(path, proxy string) Route {
		return Route{
			Method: http.MethodGet, Path: path, Rule: policy.Rule{Public: true}, Status: http.StatusOK,
			Summary: "Forward-auth for " + proxy + "; any method, and trusted proxies only",
		}
	}
	return []Route{
		route(VerifyPath, "Caddy and other proxies"), route(VerifyNginxPath, "nginx"),
		route(VerifyTraefikPath, "Traefik"), route(VerifyEnvoyPath+"/{path}", "Envoy"),
	}
}

// AllowHeaders names the identity headers of forward-auth's yes under these settings.
func AllowHeaders(s *config.Settings) []string {
	var names []string
	for _, h := range identityHeaders(s) {
		names = append(names, h.name)
	}
	return append(names, hostTenantHeader, AssertionHeader)
}

var (
	errAskAtVerifyListen = identity.ErrNotFound.Saying("Forward-auth is served at verify_listen, and not here.")
	errOnlyForwardAuth   = identity.ErrNotFound.Saying("verify_listen serves the paths of forward-auth alone. Send every other request to listen.")
)

// spareVisits are empty. Only forward-auth reuses a visit, since that gives it to no app, stream or goroutine.
var spareVisits = sync.Pool{New: func() any { return new(Visit) }}

// serveForwardAuth is serve for verify_listen.
func (g *Gate) serveForwardAuth(w http.ResponseWriter, r *http.Request) {
	path := rawPath(r.URL)
	v := spareVisits.Get().(*Visit)
	v.begin(g, w, r, path, false)
	v.forwarded = true
	// A peer at the socket has no address. The file's permissions say who may be one.
	v.readPeer(!v.addr.IsValid() && g.settings.VerifySocket() != "")
	if route, own := g.ownRoute(path); !own || !g.forwardAuth(v, route) {
		v.Refuse(errOnlyForwardAuth)
	}
	*v = Visit{}
	spareVisits.Put(v)
}

// forwardAuth answers a forward-auth call, and reports false if route is not one.
func (g *Gate) forwardAuth(v *Visit, route string) bool {
	askedAt := route
	if strings.HasPrefix(route, VerifyEnvoyPath+"/") {
		askedAt = VerifyEnvoyPath
	} else if route != VerifyPath && route != VerifyNginxPath && route != VerifyTraefikPath {
		return false
	}

	v.forwarded = true
	err := v.readQuestion(askedAt, route)
	switch {
	case err != nil:
	case !v.isPreflight() || askedAt == VerifyTraefikPath:
		err = v.decide()
	case askedAt == VerifyEnvoyPath:
		v.answerPreflight() // Envoy allows on 200 alone, and gives the client any other reply.
		return true
	default:
		// The others cannot relay a success. Their settings should send preflights straight to Gatehouse.
		if err = v.checkPath(); err == nil {
			v.addPreflightHeaders()
		}
	}
	if err == nil {
		err = v.allowForwarded(askedAt)
	}
	switch {
	case err == nil:
	case askedAt == VerifyNginxPath:
		v.refuseForNginx(err)
	default:
		v.Refuse(err)
	}
	return true
}

// headerAdder is a ResponseWriter that takes a header without its map, as the server of verify_listen does.
type headerAdder interface{ AddHeader(name, value string) }

// allowForwarded answers yes, unless the identity cannot be told or the quota is spent.
func (v *Visit) allowForwarded(askedAt string) error {
	h := v.W.Header()
	set := func(name, value string) { h[name] = v.headerValue(value) }
	if w, ok := v.W.(headerAdder); ok {
		set = w.AddHeader
	}
	if err := v.commit(set); err != nil {
		return err
	}
	h["Cache-Control"] = noStore
	v.addAppHeaders(h)
	switch askedAt {
	case VerifyTraefikPath:
		v.repeatKeptHeaders(h)
	case VerifyEnvoyPath:
		v.addInstructions(h, "X-Envoy-Auth-Headers-To-Remove")
	default:
		v.addInstructions(h, headerPrefix+"Withhold")
	}
	v.abandonBody()
	v.W.WriteHeader(http.StatusOK)
	return nil
}

// These are shared between forward-auth's answers, which no app's code sees.
var noStore, private = []string{"no-store"}, []string{privateCaching}

// addInstructions tells the asking proxy what the reverse proxy and the middleware do themselves: which of the request's headers
// to keep from the app, and the Cache-Control of a reply that has none.
func (v *Visit) addInstructions(h http.Header, withholdHeader string) {
	var names []string
	if v.withholdsAuthorization() {
		names = append(names, "authorization")
	}
	if v.withholdsAPIKey() {
		names = append(names, "x-api-key")
	}
	if names != nil {
		h.Set(withholdHeader, strings.Join(names, ","))
	}
	if v.isGuarded() {
		h[headerPrefix+"Cache-Control"] = private
	}
}

// repeatKeptHeaders is for Traefik, which cannot drop a header on request. Its settings have it replace these with the answer's.
func (v *Visit) repeatKeptHeaders(h http.Header) {
	if !v.withholdsAuthorization() {
		h["Authorization"] = v.R.Header["Authorization"]
	}
	if !v.withholdsAPIKey() {
		h["X-Api-Key"] = v.R.Header["X-Api-Key"]
	}
	h["X-Forwarded-Host"], h["X-Forwarded-Proto"] = v.headerValue(v.host), v.headerValue(v.scheme)
}

func (v *Visit) withholdsAPIKey() bool {
	return slices.ContainsFunc(v.R.Header["X-Api-Key"], v.gate.authn.IsKey)
}

// readQuestion makes the visit describe the request that the proxy asks about.
func (v *Visit) readQuestion(askedAt, route string) error {
	if !v.viaTrustedProxy {
		return identity.ErrForbidden.Saying("Forward-auth answers only the addresses in trusted_proxies, and %s is not one.", v.addr)
	}
	hosts := strings.Join(v.R.Header["X-Forwarded-Host"], ", ")
	host := hosts[strings.LastIndexByte(hosts, ' ')+1:] // A proxy's own list has spaces, and a client's Host has none.
	if askedAt == VerifyEnvoyPath {
		host = v.R.Host
		v.host, v.path = host, strings.TrimPrefix(route, VerifyEnvoyPath)
	} else if err := v.readOriginalRequest(); err != nil {
		return err
	}
	if !isOneHost(host) {
		return errNotOneHost
	}
	if askedAt == VerifyTraefikPath { // Traefik drops the other spellings after it has asked.
		return nil
	}
	for name := range v.R.Header {
		if v.gate.isDisguised(name) {
			return identity.ErrBadRequest.Saying("The app could mistake the header %s for one that only its proxy may set. Leave it out.", name)
		}
	}
	return nil
}

// isDisguised reports another spelling, such as Remote.User, of a header that an app believes. Not every proxy can drop them all.
func (g *Gate) isDisguised(name string) bool {
	for i := range len(name) {
		if name[i] != '-' && foldHeaderByte(name[i]) == '-' {
			isExact := func(h identityHeader) bool { return h.name == name }
			isSpelled := func(plain string) bool { return spelledLike(name, plain) }
			return spelledWith(name, "X-Forwarded-") || slices.ContainsFunc(ClaimHeaders(), isSpelled) ||
				(g.IsIdentityHeader(name) && !slices.ContainsFunc(g.headers, isExact))
		}
	}
	return false
}

// ClaimHeaders names the headers, besides X-Forwarded-* and the identity's, by which a client could mislead the app about
// its address or the path.
func ClaimHeaders() []string {
	return []string{"Forwarded", "X-Real-IP", "X-Original-URL", "X-Rewrite-URL"}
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
	PackForNginx(h, status, string(body))
	if !signIn && v.IsNavigation() {
		v.packPage(h, e)
	}
	v.W.WriteHeader(shown) // With no body, nginx keeps the connection for the next question.
}

// PackForNginx adds the headers from which nginx's settings rebuild a reply that has this status and body, and h's cookies.
func PackForNginx(h http.Header, status int, body string) {
	h.Set(headerPrefix+"Status", strconv.Itoa(status))
	h.Set(headerPrefix+"Error", body)
	for i, cookie := range h["Set-Cookie"] { // nginx can read only the first header of a name.
		h.Set(headerPrefix+"Cookie-"+strconv.Itoa(i+1), cookie)
	}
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
