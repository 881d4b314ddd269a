package promises

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func documentOf(t *testing.T, site *rig.Site) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData([]byte(site.Get(api + "/openapi.json").Want(200).Body))
	check(t, err)
	check(t, doc.Validate(t.Context(), openapi3.EnableSchemaFormatValidation()))
	return doc
}

func TestPromisedHTTPAPIRemains(t *testing.T) {
	t.Parallel()
	doc := documentOf(t, rig.Start(t, settings()))
	var lines promises
	for name, schema := range doc.Components.Schemas {
		lines.schema(name, schema)
	}
	for route, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			lines.operation(method+" "+route, op)
		}
	}
	testenv.Promised(t, "testdata/http.txt", append(lines, relaxed(t, lines)...))
}

// relaxed returns the promises about what a request needs that are kept by needing less.
func relaxed(t *testing.T, now promises) (kept promises) {
	const needsOnly = ": needs only "
	promised, err := os.ReadFile("testdata/http.txt")
	check(t, err)
	for then := range strings.SplitSeq(string(promised), "\n") {
		at, needed, found := strings.Cut(then, needsOnly)
		for _, line := range now {
			needs, same := strings.CutPrefix(line, at+needsOnly)
			isNew := func(name string) bool { return !slices.Contains(strings.Fields(strings.Trim(needed, "[]")), name) }
			if found && same && !slices.ContainsFunc(strings.Fields(strings.Trim(needs, "[]")), isNew) {
				kept = append(kept, then)
			}
		}
	}
	return kept
}

// promises has a line for each thing in the document that a client can depend on.
type promises []string

func (p *promises) add(at, format string, args ...any) {
	*p = append(*p, at+": "+fmt.Sprintf(format, args...))
}

func (p *promises) operation(at string, op *openapi3.Operation) {
	p.add(at, "is %s", op.OperationID)
	for _, way := range *op.Security {
		p.add(at, "takes the credentials %v", slices.Sorted(maps.Keys(way)))
	}
	// What a request must have is one line, so that demanding more changes it.
	var needs []string
	for _, param := range op.Parameters {
		p.schema(at+" "+param.Value.In+" "+param.Value.Name, param.Value.Schema)
		if param.Value.Required {
			needs = append(needs, param.Value.Name)
		}
	}
	if op.RequestBody != nil {
		for kind, content := range op.RequestBody.Value.Content {
			p.schema(at+" "+kind, content.Schema)
			needs = append(needs, content.Schema.Value.Required...)
		}
	}
	p.add(at, "needs only %v", slices.Sorted(slices.Values(needs)))
	for status, reply := range op.Responses.Map() {
		p.add(at, "answers %s", status)
		for _, content := range reply.Value.Content {
			p.schema(at+" "+status, content.Schema)
		}
		for name := range reply.Value.Headers {
			p.add(at+" "+status, "has the header %s", name)
		}
	}
}

func (p *promises) schema(at string, ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	} else if ref.Ref != "" {
		p.add(at, "%s", path.Base(ref.Ref))
		return
	}
	s := ref.Value
	p.add(at, "%v", s.Type.Slice())
	for _, value := range slices.Concat(s.Enum, s.Examples) {
		p.add(at, "may be %v", cmp.Or(fmt.Sprint(value), "empty"))
	}
	for name, property := range s.Properties {
		// A request's schema is closed, and is free to require less.
		if p.schema(at+"."+name, property); slices.Contains(s.Required, name) && s.AdditionalProperties.Has == nil {
			p.add(at+"."+name, "is always there")
		}
	}
	for _, choice := range s.AnyOf {
		p.schema(at, choice)
	}
	p.schema(at+"[]", s.Items)
	p.schema(at+"{}", s.AdditionalProperties.Schema)
}

// checked puts a site behind a server that holds every exchange to the document, and returns what was answered with success.
func checked(t *testing.T, site *rig.Site, doc *openapi3.T) (succeeded *sync.Map) {
	doc.Servers = nil
	router, err := legacy.NewRouter(doc)
	check(t, err)
	succeeded = new(sync.Map)
	options := &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true}
	handler := site.Gatehouse.Handler(nil)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/auth/consent" { // A page's form is not in the document.
			handler.ServeHTTP(w, r)
			return
		}
		route, params, err := router.FindRoute(r)
		if err != nil {
			t.Errorf("%s %s: %v", r.Method, r.URL, err)
			return
		}
		request := &openapi3filter.RequestValidationInput{Request: r, PathParams: params, Route: route, Options: options}
		if err := openapi3filter.ValidateRequest(r.Context(), request); err != nil {
			t.Errorf("%s %s: %v", r.Method, r.URL, err)
		}
		got := httptest.NewRecorder()
		handler.ServeHTTP(got, r)
		reply := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: got.Code, Header: got.Header(), Options: options}
		if err := openapi3filter.ValidateResponse(r.Context(), reply.SetBodyBytes(got.Body.Bytes())); err != nil {
			t.Errorf("%s %s: %v", r.Method, r.URL, err)
		}
		if got.Code < http.StatusBadRequest {
			if succeeded.Store(route.Operation, true); route.Operation.Responses.Status(got.Code) == nil {
				t.Errorf("%s %s: the document lacks the status %d", r.Method, r.URL, got.Code)
			}
		}
		maps.Copy(w.Header(), got.Header())
		w.WriteHeader(got.Code)
		_, _ = got.Body.WriteTo(w)
	}))
	t.Cleanup(server.Close)
	site.Client = site.At(server.URL)
	return succeeded
}

func TestRealRequestsAndRepliesFitTheDocument(t *testing.T) {
	t.Parallel()
	cfg, stripe := withStripe(t, settings())
	cfg.TrustedProxies = []string{"127.0.0.1"}
	cfg, google := withGoogle(t, cfg)
	site := rig.Start(t, cfg)
	doc := documentOf(t, site)
	succeeded := checked(t, site, doc)
	root := site.Root()

	// Lists are read while they are empty too, when a careless one would be null.
	readAll := func(c *rig.Client, paths string) {
		for p := range strings.FieldsSeq(paths) {
			c.Get(api + "/" + p).Want(200)
		}
	}
	const everyone, own, all = "health config jwks client-aliases plans openapi.json", "me sessions passkeys totp groups links keys grants", "me users groups tenants audit invitations"
	readAll(site.Client, everyone)
	readAll(root, all)
	id := site.AddUser(ada, false)
	user, users := site.ByToken(ada), api+"/users/"+id
	readAll(user, own)
	h := fill(t, site, stripe)
	readAll(root, all+" users?limit=1 users/"+id+" users/"+id+"/sessions tenants/acme groups/red groups/red/members groups/red/api-key")
	site.Get(api+"/me").Want(401, "authentication_required")
	site.With("X-API-Key", rig.InternalKey).Post(api+"/usage", J{"user_id": id, "meter": "ai", "amount": 99, "idempotency_key": "k"}).Want(403, "quota_exceeded")

	asMember, members := site.Bearer(h.AccessToken), api+"/users/"+h.MemberID
	for _, thing := range []string{"keys", "grants"} {
		asMember.Delete(api + "/" + thing + "/" + asMember.Get(api+"/"+thing).String(thing+".0.id")).Want(200)
	}
	site.Bearer(asMember.PersonalKey(J{})).Get(api + "/me").Want(200)
	site.ByCookie(member).Connect(origin + "/mcp")
	for _, thing := range []string{"keys", "grants"} {
		root.Delete(members + "/" + thing + "/" + root.Get(members+"/"+thing).String(thing+".0.id")).Want(200)
	}
	site.Post(api+"/oauth/register", J{"redirect_uris": []string{rig.RedirectURI}}).Want(201)
	site.Post(api+"/oauth/revoke", url.Values{"token": {h.OAuthAccessToken}}).Want(200)
	site.Refresh(h.OAuthRefreshToken).Want(400, "invalid_grant")

	signInWithGoogle(site, google, ada)
	readAll(user, own)
	user.Delete(api + "/links/google").Want(200)
	key := api + "/passkeys/" + rig.NewPasskey(origin).Register(user)
	site.EnrolTOTP(user)
	readAll(user, own)
	forwarded := user.With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/")
	readAll(forwarded, "verify verify/nginx verify/traefik verify/envoy/x")
	forwarded.With("Authorization", "").Get(api + "/verify/nginx").Want(401)
	site.Get(api + "/login").Want(302)
	site.Get(api + "/logout").Want(302)
	site.Post(api+"/backchannel-logout", url.Values{"logout_token": {"x"}}).Want(400)
	site.Post(api+"/verification-mail", J{"email": "eve@example.com"}).Want(202)
	site.Post(api+"/reset-password", J{"email": "eve@example.com"}).Want(202)
	code := site.Mailed("zed@example.com", func() { site.Post(api+"/register", J{"email": "zed@example.com", "password": rig.Password}).Want(201) }).Code
	site.Post(api+"/confirm-email", J{"email": "zed@example.com", "code": code}).Want(200)

	zed := site.Login("zed@example.com")
	asZed, zeds, name := site.Bearer(zed.String("access_token")), api+"/users/"+zed.String("user.id"), J{"name": "N"}
	anotherSession := func() string {
		site.Login("zed@example.com")
		return root.Get(zeds + "/sessions").String("sessions.0.id")
	}
	site.Post(api+"/refresh", J{"refresh_token": zed.String("refresh_token")}).Want(200)
	asZed.Delete(api + "/sessions/" + anotherSession()).Want(200)
	root.Delete(zeds + "/sessions/" + anotherSession()).Want(200)
	asZed.Delete(api + "/sessions").Want(200)
	asZed.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": "another " + rig.Password}).Want(200)
	asZed.Post(api+"/logout", nil).Want(200)
	root.Delete(zeds + "/sessions").Want(200)
	root.Post(zeds+"/lock", nil).Want(200)
	root.Post(zeds+"/unlock", nil).Want(200)

	invited := api + "/invitations/" + root.Get(api+"/invitations").String("invitations.0.id")
	root.Post(invited+"/resend", nil).Want(200)
	root.Delete(invited).Want(200)
	_, code, _ = strings.Cut(root.Post(api+"/invitations", J{"email": "eve@example.com"}).Want(201).String("link"), "code=")
	site.Post(api+"/invitations/accept", J{"code": code, "password": rig.Password}).Want(200)
	root.Post(zeds+"/reset-link", nil).Want(200)

	root.Post(api+"/tenants", J{"slug": "spare"}).Want(201)
	root.Delete(api + "/groups/red/members/" + h.MemberID).Want(200)
	root.Delete(api + "/groups/red/api-key").Want(200)
	for _, thing := range []string{zeds, api + "/groups/red", api + "/tenants/spare"} {
		root.Post(thing, name).Want(200)
		root.Do("PATCH", thing, name).Want(200)
		root.Delete(thing).Want(200)
	}
	user.Delete(api + "/totp").Want(200)
	site.EnrolTOTP(user)
	root.Delete(users + "/totp").Want(200)
	for _, thing := range []string{key, api + "/me"} {
		user.Do("PATCH", thing, name).Want(200)
		user.Delete(thing).Want(200)
	}

	needProvider := []string{"get-callback", "post-backchannel-logout"}
	for route, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			if _, ok := succeeded.Load(op); !ok && op.Tags[0] != "aliases" && !slices.Contains(needProvider, op.OperationID) {
				t.Errorf("%s %s is not tried here, so its description may be wrong", method, route)
			}
		}
	}
}

func TestTheManualHasEveryRefusal(t *testing.T) {
	manual, err := os.ReadFile("../../docs/guides/troubleshooting.md")
	check(t, err)
	for _, code := range identity.Codes() {
		if !strings.Contains(string(manual), "`"+code+"`") {
			t.Errorf("docs/guides/troubleshooting.md lacks %s", code)
		}
	}
}
