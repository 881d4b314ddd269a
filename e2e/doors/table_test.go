package doors_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// This is the one table that every door must agree on. A new kind of condition adds a rule, the callers that tell
// it apart, and its rows. Rows name kinds of caller, so a new caller needs no change to the old rows.

const (
	userEmail  = "user@example.com"
	adminEmail = "admin@example.com"
	// partner is the allowed origin.
	partner = "https://app.example.com"
)

var settings = gatehouse.Config{
	AllowedOrigins: []string{partner},
	Routes: []gatehouse.Rule{
		{Match: "GET /assets/", Public: true},
		{Match: "/hooks/", Public: true},
		{Match: "/admin/", Admin: true},
		{Match: "/admin/help/", Public: true},
		{Match: "DELETE /notes/{id}", Admin: true},
		{Match: "internal.example.com/", Admin: true},
		{Match: "/git/", EncodedSlashes: true},
		{Match: "/git/admin/", Admin: true},
	},
}

// kind is a set of traits that decisions go by.
type kind uint

const (
	anonymous kind = 1 << iota
	refused        // Has a credential, which is bad.
	signedIn
	admin
	byCookie
	locked
)

type caller struct {
	name string
	kind kind
	*rig.Client
	// user and credential are what the app must be told.
	user, credential string
}

func callers(f *front) []caller {
	user, boss := f.site.AddUser(userEmail, false), f.site.AddUser(adminEmail, true)
	cookie := f.byCookie(userEmail)
	ended := f.byCookie(userEmail)
	ended.Post("/api/auth/logout", nil).Want(http.StatusOK)
	lockedID := f.site.AddUser("locked@example.com", false)
	lockedOut := f.byToken("locked@example.com")
	f.root().Post("/api/auth/users/"+lockedID+"/lock", nil).Want(http.StatusOK)

	return []caller{
		{"anonymous", anonymous, f.Client, "", ""},
		{"the app's own scheme", anonymous, f.With("Authorization", "Basic dTpw"), "", ""},
		{"user by token", signedIn, f.byToken(userEmail), user, "token"},
		{"user by cookie", signedIn | byCookie, cookie, user, "cookie"},
		{"user by cookie, with the app's own key", signedIn | byCookie, cookie.With("X-API-Key", "the-app's"), user, "cookie"},
		{"admin by cookie", signedIn | admin | byCookie, f.byCookie(adminEmail), boss, "cookie"},
		{"static key as Bearer", signedIn | admin, f.root(), "key:static", "static-key"},
		{"static key as ApiKey, over a cookie", signedIn | admin, cookie.With("Authorization", "apikey "+rig.StaticKey), "key:static", "static-key"},
		{"bad token, over a good cookie", refused, cookie.Bearer("a.b.c"), "", ""},
		{"bad key", refused, f.With("Authorization", "ApiKey wrong"), "", ""},
		{"static key as X-API-Key", refused, f.With("X-API-Key", rig.StaticKey), "", ""},
		{"corrupt cookie", refused | byCookie, f.With("Cookie", `gatehouse_session="%zz`), "", ""},
		{"ended session", refused | byCookie, ended, "", ""},
		{"locked user", refused | locked, lockedOut, "", ""},
	}
}

// outcome is a status and an error code.
type outcome struct {
	status int
	code   string
}

var (
	allow     = outcome{status: http.StatusOK}
	asNobody  = outcome{http.StatusOK, "as nobody"}
	toSignIn  = outcome{status: http.StatusFound}
	forbidden = outcome{http.StatusForbidden, "forbidden"}
	csrf      = outcome{http.StatusForbidden, "csrf_failed"}
	badPath   = outcome{http.StatusBadRequest, "invalid_path"}
)

// verdict gives each kind of caller an outcome.
type verdict func(kind) outcome

func always(o outcome) verdict { return func(kind) outcome { return o } }

// needs admits the signed-in callers that have all of these traits.
func needs(traits kind) verdict {
	return func(k kind) outcome {
		switch {
		case k&anonymous != 0:
			return outcome{http.StatusUnauthorized, "authentication_required"}
		case k&locked != 0:
			return outcome{http.StatusUnauthorized, "account_locked"}
		case k&refused != 0:
			return outcome{http.StatusUnauthorized, "invalid_token"}
		case k&traits != traits:
			return forbidden
		}
		return allow
	}
}

// but changes the outcome for the callers that have all of these traits.
func (v verdict) but(traits kind, o outcome) verdict {
	return func(k kind) outcome {
		if k&traits == traits {
			return o
		}
		return v(k)
	}
}

var public, users, admins = always(allow), needs(signedIn), needs(admin)

// with is a request's own headers. An empty value removes the caller's.
type with map[string]string

var (
	page      = with{"Accept": "text/html,*/*;q=0.8", "Sec-Fetch-Mode": "navigate"}
	webSocket = with{"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==", "X-CSRF-Token": ""}
	noToken   = with{"X-CSRF-Token": ""}
)

func (h with) and(name, value string) with {
	more := with{name: value}
	maps.Copy(more, h)
	return more
}

func (h with) on(c *rig.Client) *rig.Client {
	for name, value := range h {
		c = c.With(name, value)
	}
	return c
}

var table = []struct {
	request string
	headers with
	want    verdict
}{
	{"GET /", nil, users},
	{"POST /notes", nil, users},
	{"OPTIONS /notes", nil, users},
	{"GET /assets/app.js", nil, public},
	{"HEAD /assets/app.js", nil, public},
	{"POST /assets/app.js", nil, users},
	{"GET /ASSETS/app.js", nil, users},
	{"GET /admin", nil, admins},
	{"GET /admin/x", nil, admins},
	{"GET /admin/help/faq", nil, public},
	{"GET /administrator", nil, users},
	{"GET /auth", nil, users},
	{"GET /AUTH/login", nil, users},
	{"GET /notes/1", nil, users},
	{"DELETE /notes/1", nil, admins},
	{"DELETE /notes/1/", nil, admins},
	{"POST /notes/1", with{"X-HTTP-Method-Override": "DELETE"}, admins},
	{"GET /x", with{"Host": "Internal.example.com:8443"}, admins},

	// Other spellings of a guarded path.
	{"GET /assets/../admin/x", nil, always(badPath)},
	{"GET /assets/%2e%2e/admin/x", nil, always(badPath)},
	{"GET /assets/..;/admin/x", nil, always(badPath)},
	{"GET /assets/..%2Fadmin/x", nil, always(badPath)},
	{"GET /assets/..%5Cadmin/x", nil, always(badPath)},
	{"GET /assets/%0a", nil, always(badPath)},
	{"GET /admin/../api/auth/me", nil, always(badPath)},
	{"GET /auth/../admin/x", nil, always(badPath)},
	{"GET //admin/x", nil, always(badPath)},
	{"GET /admin%2Fx", nil, always(badPath)},
	{"GET /ADMIN/x", nil, admins},
	{"GET /%61dmin/x", nil, admins},
	{"GET /admin;a=b/x", nil, admins},
	{"GET /admin/x?y=/assets/", nil, admins},
	{"GET /admin/x", with{"X-Forwarded-Uri": "/assets/x", "X-Original-URL": "/assets/x"}, admins},
	{"DELETE /notes/1", with{"X-Forwarded-Method": "GET"}, admins},
	{"GET /x", with{"Host": "internal.example.com", "X-Forwarded-Host": "example.com"}, admins},
	{"GET /admin/x", with{"X-Gatehouse-Admin": "true"}, admins},
	{"GET /assets/" + strings.Repeat("a", 8<<10-len("/assets/")), nil, public},
	{"GET /assets/" + strings.Repeat("a", 8<<10), nil, always(outcome{http.StatusRequestURITooLong, "path_too_long"})},

	// What passes arrives as it was written.
	{"GET /a%20b/%7Euser/caf%c3%a9;v=1/(x)+,@:?q=a+b%2b;c&&=%zz&next=https://example.org/?b=2", nil, users},
	{"GET /git/a%2Fb//c%2fd", nil, users},
	{"GET /git/admin%2Fx", nil, admins},

	// Only a person who could come back is sent to sign in.
	{"GET /report", page, users.but(anonymous, toSignIn).but(refused|byCookie, toSignIn)},
	{"HEAD /report", page, users.but(anonymous, toSignIn).but(refused|byCookie, toSignIn)},
	{"POST /report", page, users},
	{"GET /report", with{"Accept": "text/html", "Sec-Fetch-Mode": "cors"}, users},
	{"GET /report", with{"Accept": "text/html", "X-Requested-With": "XMLHttpRequest"}, users},
	{"GET /live", webSocket.and("Accept", "text/html").and("Origin", partner), users},

	// A cookie alone changes nothing.
	{"POST /notes", noToken, users.but(signedIn|byCookie, csrf)},
	{"POST /notes", with{"X-CSRF-Token": "wrong"}, users.but(signedIn|byCookie, csrf)},
	{"POST /notes", noToken.and("Sec-Fetch-Site", "same-origin"), users},
	{"POST /notes", noToken.and("Sec-Fetch-Site", "same-site"), users.but(signedIn|byCookie, csrf)},
	{"POST /notes", noToken.and("Sec-Fetch-Site", "cross-site").and("Origin", partner), users},
	{"POST /notes", noToken.and("Host", "shop.example.com").and("Origin", "http://shop.example.com"), users},
	{"POST /notes", noToken.and("Host", "shop.example.com").and("Origin", "http://shop.example.com:81"), users.but(signedIn|byCookie, csrf)},
	{"POST /notes", noToken.and("Origin", partner+".example.org"), users.but(signedIn|byCookie, csrf)},
	{"POST /notes", noToken.and("Origin", "null"), users.but(signedIn|byCookie, csrf)},
	{"POST /hooks/x", noToken, public.but(byCookie, asNobody)},
	{"GET /notes", noToken.and("Sec-Fetch-Site", "cross-site"), users},
	{"GET /notes", noToken.and("X-HTTP-Method-Override", "POST"), users.but(signedIn|byCookie, csrf)},
	{"GET /live", webSocket.and("Origin", "https://example.org"), users.but(signedIn|byCookie, csrf)},
}

func TestEveryDoorMakesTheSameDecisions(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		everyone := callers(f)
		for _, row := range table {
			t.Run(fmt.Sprintf("%.40s", row.request), func(t *testing.T) {
				method, target, _ := strings.Cut(row.request, " ")
				for _, c := range everyone {
					before := f.reached.Load()
					reply := row.headers.on(c.In(t)).Do(method, target, nil)
					if fault := judge(reply, f.reached.Load() > before, c, row.want(c.kind), f.delivers(target)); fault != "" {
						t.Errorf("%s, with %v: %s\n%d %.300s", c.name, row.headers, fault, reply.Status, reply.Body)
					}
				}
			})
		}
	})
}

// judge says what is wrong with a reply, if anything.
func judge(r *rig.Reply, reachedApp bool, c caller, want outcome, target string) string {
	if want == asNobody {
		want, c = allow, caller{}
	}
	user, credential := r.String("headers.X-Gatehouse-User"), r.String("headers.X-Gatehouse-Credential")
	switch {
	case r.Status != want.status:
		return fmt.Sprintf("want %v", want)
	case reachedApp != (want == allow):
		return fmt.Sprintf("reached the app: %t", reachedApp)
	case len(r.Header.Values("Set-Cookie")) > 0:
		return "a cookie was set"
	case r.Status == http.StatusUnauthorized && !strings.HasPrefix(r.Header.Get("WWW-Authenticate"), "Bearer "):
		return "WWW-Authenticate is missing"
	case want == toSignIn && !strings.HasSuffix(r.Header.Get("Location"), "/api/auth/login?return_to="+url.QueryEscape(target)):
		return "sent to " + r.Header.Get("Location")
	case r.Body == "" || strings.HasPrefix(r.Header.Get("Content-Type"), "text/html"):
		return "" // A reply to HEAD, or one for a person.
	case r.String("error") != want.code:
		return fmt.Sprintf("want %v", want)
	case want == allow && (user != c.user || credential != c.credential):
		return fmt.Sprintf("the app was told %q by %q", user, credential)
	case want == allow && r.String("uri") != target:
		return "the app was asked for " + r.String("uri")
	}
	return ""
}
