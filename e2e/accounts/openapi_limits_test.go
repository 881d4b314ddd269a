package accounts

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// boundary has values on both sides of a field's limits. The numbers are spelled out, since they are promised.
type boundary struct{ accepted, refused []any }

// boundaries holds them by the field's name.
type boundaries map[string]boundary

// characters takes two units of UTF-16, and four bytes, for each.
func characters(n int) string { return strings.Repeat("𝒜", n) }

func letters(n int) string { return strings.Repeat("x", n) }

func trimmedText(longest int) boundary {
	return boundary{
		accepted: []any{characters(longest), " " + characters(longest), characters(longest) + "\u0085"},
		refused:  []any{letters(longest + 1), characters(longest + 1)},
	}
}

func requiredText(longest int) boundary {
	b := trimmedText(longest)
	b.refused = append(b.refused, "", " \u3000")
	return b
}

// emailsAt returns emails that no other request has taken.
func emailsAt(host string) boundary {
	domain := "@" + host + ".test"
	longest := letters(254-len(domain)) + domain
	return boundary{
		accepted: []any{longest, " Y" + longest[1:] + "\n", "zoë@bücher." + host},
		refused:  []any{"x" + longest, "", host, "a@b" + domain},
	}
}

func newPasswords() boundary {
	return boundary{accepted: []any{characters(8), characters(256)}, refused: []any{characters(7), characters(257)}}
}

func slugs() boundary {
	return boundary{accepted: []any{"a", letters(63)}, refused: []any{letters(64), "Red", "red-", " red", "0f8fad5b-d9cb-469f-a165-70867728950e"}}
}

func pathPrefixes() boundary {
	return boundary{
		accepted: []any{"/" + letters(1023), "/" + strings.Repeat("%78", 1023), "%2Fa"},
		refused:  []any{"/" + letters(1024), "reports/", "/a?b", "/a#b"},
	}
}

func groupSources() boundary {
	names := strings.Fields(strings.Repeat("a ", 101))
	return boundary{accepted: []any{names[:100], []string{letters(500)}}, refused: []any{names, []string{letters(501)}, []string{""}}}
}

func hostsAt(domain string) boundary {
	longest := strings.Repeat(letters(61)+".", 4) + domain
	return boundary{accepted: []any{longest, strings.ToUpper("y"+longest[1:]) + ".", "bücher." + domain, ""}, refused: []any{"x" + longest, "a.test/b"}}
}

func withProfile(b boundaries) boundaries {
	for field := range strings.FieldsSeq("name first_name last_name preferred_username phone_number country city address zip_code") {
		b[field] = trimmedText(255)
	}
	b["avatar"] = trimmedText(2048)
	return b
}

func userBoundaries(host string) boundaries {
	return withProfile(boundaries{
		"email": emailsAt(host), "password": newPasswords(),
		"role":               {accepted: []any{"teacher", ""}, refused: []any{"Teacher", "admin"}},
		"plan":               {accepted: []any{"free", ""}, refused: []any{"gold"}},
		"stripe_customer_id": {accepted: []any{""}, refused: []any{"sub_1", "cus_" + letters(252)}},
	})
}

// tenantBoundaries takes two domains of five letters.
func tenantBoundaries(domain, customDomain string) boundaries {
	logo := func(size int) []byte { return []byte("\x89PNG\r\n\x1a\n" + letters(size-8)) }
	return boundaries{
		"name": trimmedText(255), "brand_name": trimmedText(255), "domain": hostsAt(domain), "custom_domain": hostsAt(customDomain),
		"brand_color": {accepted: []any{"#1F6feb", " #1f6feb ", ""}, refused: []any{"#fff", "1f6feb"}},
		"brand_logo":  {accepted: []any{logo(256 << 10), ""}, refused: []any{logo(256<<10 + 3)}}, // Base64 grows by three bytes at a time.
	}
}

// document validates values against parts of a site's OpenAPI document.
type document struct {
	*rig.Reply
	compiler *jsonschema.Compiler
}

func documentOf(t *testing.T, site *rig.Site) document {
	d := document{site.Get(api + "/openapi.json").Want(http.StatusOK), jsonschema.NewCompiler()}
	d.compiler.AssertFormat()
	parsed, err := jsonschema.UnmarshalJSON(strings.NewReader(d.Body))
	if err == nil {
		err = d.compiler.AddResource("openapi.json", parsed)
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// accepts validates a value against the schema at a JSON pointer within an operation, such as "POST /login".
func (d document) accepts(operation, pointer string, value any) bool {
	method, route, _ := strings.Cut(operation, " ")
	path := url.PathEscape(strings.ReplaceAll(api+route, "/", "~1"))
	text, _ := json.Marshal(value)
	parsed, _ := jsonschema.UnmarshalJSON(strings.NewReader(string(text)))
	return d.compiler.MustCompile("openapi.json#/paths/"+path+"/"+strings.ToLower(method)+pointer).Validate(parsed) == nil
}

func (d document) acceptsBody(operation string, body rig.JSON) bool {
	return d.accepts(operation, "/requestBody/content/application~1json/schema", body)
}

func (d document) acceptsParameter(operation, name string, value any) bool {
	method, route, _ := strings.Cut(operation, " ")
	for i, parameter := range d.Value("paths./api/auth" + route + "." + strings.ToLower(method) + ".parameters").([]any) {
		if parameter.(map[string]any)["name"] == name {
			return d.accepts(operation, fmt.Sprintf("/parameters/%d/schema", i), value)
		}
	}
	return false
}

// hold tries each value, and wants the document and the server to agree with the boundary.
func (b boundary) hold(t *testing.T, field string, try func(value any) (byDocument bool, reply *rig.Reply)) {
	t.Helper()
	for want, values := range map[bool][]any{true: b.accepted, false: b.refused} {
		for _, value := range values {
			byDocument, reply := try(value)
			// A made-up code or password is refused only once the values have passed.
			passed := reply.Status < http.StatusBadRequest || reply.String("error") == "invalid_code" || reply.String("error") == "invalid_credentials"
			blamed := reply.Status == http.StatusBadRequest && reply.String("field") == field
			if byDocument != want || passed != want || blamed == want {
				t.Errorf("%s = %.40q: want accepted to be %t; by the document it is %t, and the server says %d %.200s",
					field, fmt.Sprint(value), want, byDocument, reply.Status, reply.Body)
			}
		}
	}
}

func TestTheDocumentAndTheServerAgreeOnTheLimitsOfBodies(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		Signup: gatehouse.Signup{Mode: "open"}, PersonalKeys: true, Roles: rig.Roles, Meters: map[string]string{"storage": "total"},
		Plans: []gatehouse.Plan{{ID: "free"}, {ID: "pro", StripePriceID: "price_pro"}},
		Stripe: gatehouse.Stripe{
			SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: testenv.Stripe(t, map[string]int{"price_pro": 400}).URL,
		},
	}, rig.AtLocalhost)
	doc, root := documentOf(t, site), site.Root()
	site.AddUser("admin@example.com", true)
	userID, otherID := site.AddUser("user@example.com", false), site.AddUser("other@example.com", false)
	user := site.ByToken("user@example.com")
	passkeyID := rig.NewPasskey(site.URL).Register(user)
	site.AddGroup("blue", "")
	root.Post(api+"/tenants", rig.JSON{"slug": "acme"}).Want(http.StatusCreated)

	count := 0
	unique := func() string { count++; return fmt.Sprint("n", count) }
	nothing := func() rig.JSON { return rig.JSON{} }
	withEmail := func() rig.JSON { return rig.JSON{"email": unique() + "@example.com"} }
	withCode := func() rig.JSON { return rig.JSON{"email": unique() + "@example.com", "code": "000000"} }
	withPassword := func() rig.JSON { return rig.JSON{"email": unique() + "@example.com", "password": rig.Password} }
	withSlug := func() rig.JSON { return rig.JSON{"slug": unique(), "name": unique()} }
	newTenant := tenantBoundaries("first", "other")
	newTenant["slug"] = slugs()
	newTenant["id"] = boundary{accepted: []any{"0f8fad5b-d9cb-469f-a165-70867728950e", ""}, refused: []any{"0F8FAD5B-D9CB-469F-A165-70867728950E"}}
	newGroup := boundaries{"slug": {append(slugs().accepted, ""), slugs().refused}, "name": trimmedText(255), "from": groupSources()}

	for _, c := range []struct {
		operation, id string
		as            *rig.Client
		// valid returns a body that the server accepts.
		valid  func() rig.JSON
		fields boundaries
	}{
		{"POST /register", "", site.Client, withPassword, withProfile(boundaries{"email": emailsAt("register"), "password": newPasswords()})},
		{"POST /login", "", site.Client, withPassword, boundaries{"email": emailsAt("login"), "password": {[]any{"a", letters(4096)}, []any{letters(4097)}}}},
		{"POST /verification-mail", "", site.Client, nothing, boundaries{"email": emailsAt("verify")}},
		{"POST /request-password-reset", "", site.Client, nothing, boundaries{"email": emailsAt("request")}},
		{"POST /confirm-email", "", site.Client, withCode, boundaries{"email": emailsAt("confirm")}},
		{"POST /reset-password", "", site.Client, nothing, boundaries{"email": emailsAt("reset")}},
		{"POST /reset-password", "", site.Client, withCode, boundaries{"password": newPasswords(), "new_password": newPasswords()}},
		{"PATCH /me", "", user, nothing, withProfile(boundaries{"email": emailsAt("me")})},
		{"POST /users", "", root, withEmail, userBoundaries("create")},
		{"PATCH /users/{id}", otherID, root, nothing, userBoundaries("update")},
		{"POST /invitations", "", root, withEmail, boundaries{"email": emailsAt("invite"), "role": {[]any{"teacher", ""}, []any{"admin"}}}},
		{"PATCH /passkeys/{id}", passkeyID, user, nothing, boundaries{"name": requiredText(100)}},
		{"POST /passkeys/register", "", user, func() rig.JSON { return rig.NewPasskey(site.URL).Attest(user) }, boundaries{"name": trimmedText(100)}},
		{"POST /keys", "", user, func() rig.JSON { return rig.JSON{"name": "script"} }, boundaries{
			"name": requiredText(100), "path_prefix": {append(pathPrefixes().accepted, ""), pathPrefixes().refused},
		}},
		{"POST /launch-tokens", "", user, func() rig.JSON { return rig.JSON{"path_prefix": "/a"} }, boundaries{
			"path_prefix": pathPrefixes(), "ttl_seconds": {[]any{1, 86400}, []any{0, 86401}},
		}},
		{"POST /groups", "", root, withSlug, newGroup},
		{"PATCH /groups/{id}", "blue", root, nothing, boundaries{"name": trimmedText(255), "from": groupSources()}},
		{"POST /groups/{id}/api-key", "blue", root, nothing, boundaries{"grace_seconds": {[]any{0, 2592000}, []any{-1, 2592001}}}},
		{"POST /tenants", "", root, withSlug, newTenant},
		{"PATCH /tenants/{id}", "acme", root, nothing, tenantBoundaries("third", "fifth")},
		{"POST /checkout", "", user, nothing, boundaries{"plan_id": {[]any{"pro"}, []any{"free", "gold"}}}},
		{"POST /usage", "", root, func() rig.JSON {
			return rig.JSON{"user_id": userID, "meter": "storage", "amount": 0, "idempotency_key": unique()}
		}, boundaries{
			"meter":           {[]any{"storage"}, []any{"ai"}},
			"amount":          {[]any{1<<53 - 1, 1 - 1<<53}, []any{1 << 53, -1 << 53}},
			"idempotency_key": {[]any{letters(255)}, []any{letters(256), ""}},
		}},
		{"POST /change-password", "", user, func() rig.JSON { return rig.JSON{"current_password": rig.Password} }, boundaries{
			"new_password": {[]any{characters(256)}, newPasswords().refused},
		}},
	} {
		t.Run(c.operation, func(t *testing.T) {
			method, route, _ := strings.Cut(strings.Replace(c.operation, "{id}", c.id, 1), " ")
			for field, b := range c.fields {
				b.hold(t, field, func(value any) (bool, *rig.Reply) {
					body := c.valid()
					body[field] = value
					return doc.acceptsBody(c.operation, body), c.as.In(t).Do(method, api+route, body)
				})
			}
		})
	}
}

func TestTheDocumentAndTheServerAgreeOnTheLimitsOfParameters(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		Method: "users", SSO: gatehouse.SSO{Clients: []gatehouse.SSOClient{{Alias: "shop", ClientID: "shop", ClientSecret: "secret"}}},
	}, rig.AtLocalhost)
	doc := documentOf(t, site)
	times := boundary{accepted: []any{"2026-01-31T09:00:00Z", "2026-01-31"}, refused: []any{"yesterday"}}
	for operation, parameters := range map[string]boundaries{
		"GET /audit": {
			"limit": {[]any{1, 1000}, []any{0, 1001}}, "offset": {[]any{0}, []any{-1}},
			"q": {[]any{characters(256)}, []any{characters(257)}}, "since": times, "until": times,
		},
		"POST /passkeys/login/options": {"clientAlias": {[]any{"shop", ""}, []any{"Shop"}}},
	} {
		method, route, _ := strings.Cut(operation, " ")
		for name, b := range parameters {
			b.hold(t, name, func(value any) (bool, *rig.Reply) {
				query := url.Values{name: {fmt.Sprint(value)}}
				return doc.acceptsParameter(operation, name, value), site.Root().Do(method, api+route+"?"+query.Encode(), nil)
			})
		}
	}
}

func TestTheDocumentsRolesAreAdminAndUserUnderUsersAlias(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{UsersAlias: new(true)})
	doc, id := documentOf(t, site), site.AddUser("user@example.com", false)
	boundary{accepted: []any{"user", "admin", ""}, refused: []any{"teacher"}}.hold(t, "role", func(role any) (bool, *rig.Reply) {
		body := rig.JSON{"role": role}
		return doc.acceptsBody("POST /users/{id}", body), site.Root().Post(api+"/users/"+id, body)
	})
}
