package doors_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var identityHeaders = []string{
	"User", "Email", "Name", "Admin", "Credential", "Role", "Permissions", "Groups", "Groups-Omitted", "Tenant", "Host-Tenant", "Plan", "Assertion",
}

// wantUnseen fails the test if the app received text anywhere.
func wantUnseen(t *testing.T, r *rig.Reply, text string) {
	t.Helper()
	if strings.Contains(r.Want(http.StatusOK).Has("app", true).Body, text) {
		t.Errorf("the app saw %q: %s", text, r.Body)
	}
}

func TestTheAppIsToldWhoIsCallingAndNoClientCanSayOtherwise(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, false)
		user := f.byCookie(userEmail)
		user.Do(http.MethodPatch, "/api/auth/me", rig.JSON{"first_name": "Zoë", "last_name": "A+B"}).Want(http.StatusOK)
		user.With("Host", "shop.example.com:8443").Get("/x").Want(http.StatusOK).Has("host", "shop.example.com:8443").
			Has("headers.X-Gatehouse-Email", userEmail).Has("headers.X-Gatehouse-Name", "Zo%C3%AB%20A%2BB").Has("headers.X-Gatehouse-Admin", false)

		forged := with{}
		for _, name := range identityHeaders {
			forged["X-Gatehouse-"+name], forged["x-gatehouse-"+strings.ToLower(name)] = "forged", "forged"
		}
		for _, name := range []string{
			"X_Gatehouse_Admin", "X-Gatehouse_User", "X.Gatehouse.Email", "X-Original-URL", "X_Original_URL", "X.Original.URL", "X-Rewrite-URL",
		} {
			forged[name] = "forged"
		}
		for _, options := range []string{"X-Gatehouse-User", "keep-alive, x-gatehouse-user,X-Gatehouse-Admin"} {
			user.With("Connection", options).Get("/x").Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Admin", false)
		}
		wantUnseen(t, forged.on(user).Get("/x").Has("headers.X-Gatehouse-User", id), "forged")
		wantUnseen(t, forged.on(f.Client).Get("/assets/x"), "forged")
		// A proxy's placeholder is what an unanswered header would leave behind.
		wantUnseen(t, f.Get("/assets/x"), "{http.")
	})
}

func TestTheAppIsToldTheHostsTenantAndNoClientCanSayOtherwise(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		const told = "headers.X-Gatehouse-Host-Tenant"
		forged := with{
			"X-Gatehouse-Host-Tenant": "forged", "X_Gatehouse_Host_Tenant": "forged", "Connection": "X-Gatehouse-Host-Tenant", "X-Tenant-Code": "beta",
		}
		want := func(c *rig.Client, host, slug string) {
			t.Helper()
			r := forged.on(c).With("Host", host).Get("/assets/x")
			if wantUnseen(t, r, "forged"); r.String(told) != slug {
				t.Errorf("at %s the app was told %q, want %q", host, r.String(told), slug)
			}
		}
		want(f.Client, rig.AcmeHost, "")
		f.site.Root().Post("/api/auth/tenants", rig.JSON{"slug": "acme", "domain": rig.AcmeHost}).Want(http.StatusCreated)
		f.site.Root().Post("/api/auth/tenants", rig.JSON{"slug": "beta"}).Want(http.StatusCreated)
		f.site.Root().Post("/api/auth/users/"+f.site.AddUser(userEmail, false), rig.JSON{"tenant": "acme"}).Want(http.StatusOK)
		f.site.AddUser(adminEmail, true)
		for _, c := range []*rig.Client{f.Client, f.Bearer("refused"), f.byToken(userEmail), f.byToken(adminEmail), f.root()} {
			want(c, rig.AcmeHost, "acme")
			want(c, "other.example.com", "")
			want(c, hostOf(f.URL), "")
		}
		f.site.Root().Post("/api/auth/tenants/acme", rig.JSON{"domain": ""}).Want(http.StatusOK)
		want(f.Client, rig.AcmeHost, "")
	})
}

func TestOnlyWebSocketsMayUpgrade(t *testing.T) {
	app := func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Asked-For", strings.ToLower(r.Header.Get("Upgrade")))
	}
	through(t, everyDoor, settings, app, func(t *testing.T, f *front) {
		upgrade := f.With("Connection", "Upgrade")
		wantHeader(t, upgrade.With("Upgrade", "WebSocket").Get("/assets/x"), "Asked-For", "websocket")
		for _, protocols := range []string{"h2c", "websocket, h2c", "other"} {
			if r := upgrade.With("Upgrade", protocols).Get("/assets/x"); f.name == envoy.name && protocols != "h2c" {
				r.Want(http.StatusForbidden)
			} else if asked := r.Want(http.StatusOK).Header.Get("Asked-For"); asked != "" && asked != "websocket" {
				t.Errorf("the app was asked to upgrade to %s", asked)
			}
		}
	})
}

func TestGatehousesCookiesStayAtTheGate(t *testing.T) {
	through(t, inlineDoors, settings, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		session := f.Post("/api/auth/login", rig.JSON{"email": userEmail, "password": rig.Password, "cookie": true}).Cookie("gatehouse_session").Value
		f.With("Cookie", `a=1; gatehouse_session=`+session+`;b="x y"; csrf_token=t; gatehouse_other=o; c`).Get("/x").
			Want(http.StatusOK).Has("headers.Cookie", `a=1; b="x y"; c`)
		f.With("Cookie", "gatehouse_session="+session).Get("/x").Want(http.StatusOK).Has("headers.Cookie", nil)
		f.With("Cookie", "gatehouse_session=bad").Get("/assets/x").Want(http.StatusOK).Has("headers.Cookie", nil)
	})
}

func TestKeysAndRefusedTokensStayAtTheGate(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		wantUnseen(t, f.root().Get("/x"), rig.StaticKey)
		wantUnseen(t, f.With("Authorization", "ApiKey "+rig.StaticKey).Get("/x"), rig.StaticKey)
		wantUnseen(t, f.With("X-API-Key", rig.StaticKey).Get("/assets/x"), rig.StaticKey)
		wantUnseen(t, f.Bearer("refused").Get("/assets/x"), "refused")

		token := f.site.Login(userEmail).String("access_token")
		f.Bearer(token).Get("/x").Has("headers.Authorization", "Bearer "+token)
		f.With("Authorization", "Basic dTpw").With("X-API-Key", "own").Get("/assets/x").
			Has("headers.Authorization", "Basic dTpw").Has("headers.X-Api-Key", "own")
		if twice := f.Bearer(token).With("authorization", "Bearer other").Get("/x"); f.name == nginx.name {
			twice.Want(http.StatusBadRequest)
		} else {
			twice.Want(http.StatusUnauthorized, "invalid_token")
		}
	})
}

func TestARuleCanLeaveAuthorizationToTheApp(t *testing.T) {
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/git/", Authorization: "app"}}}
	through(t, everyDoor, cfg, nil, func(_ *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		user := f.byCookie(userEmail).Bearer("the-apps-own")
		user.Get("/git/x").Want(http.StatusOK).Has("headers.Authorization", "Bearer the-apps-own").Has("headers.X-Gatehouse-Credential", "cookie")
		user.Get("/x").Want(http.StatusUnauthorized, "invalid_token")
		f.root().Get("/git/x").Want(http.StatusUnauthorized, "authentication_required")
	})
}

func TestIdentityHeadersCanHaveOtherNames(t *testing.T) {
	cfg := settings
	cfg.Headers = map[string]string{"remote-user": "username", "X-Auth-Request-User": "user", "Http_Admin": "admin"}
	through(t, everyDoor, cfg, nil, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, false)
		user, forged := f.byToken(userEmail), with{"Connection": "Remote-User"}
		for _, name := range []string{"Remote-User", "remote_user", "REMOTE.USER", "X_Auth_Request_User", "Http-Admin", "Http_Admin"} {
			forged[name] = "forged"
		}
		wantUnseen(t, forged.on(user).Get("/x").
			Has("headers.Remote-User", userEmail).Has("headers.X-Auth-Request-User", id).Has("headers.Http_admin", false), "forged")
		wantUnseen(t, forged.on(f.Client).Get("/assets/x"), "forged")

		for _, name := range []string{"Remote~User", "X-Auth_Request.User", "X+Original+URL"} {
			if r := user.With(name, "forged").Get("/x"); f.name == caddy.name {
				r.Want(http.StatusBadRequest, "invalid_request") // Caddy cannot drop every spelling.
			} else {
				wantUnseen(t, r, "forged")
			}
		}
	})
}

// The middleware is left out: its app sees the connection itself.
func TestAClientCannotSayWhereARequestCameFrom(t *testing.T) {
	through(t, append([]door{proxy}, shippedDoors...), settings, nil, func(t *testing.T, f *front) {
		forged := with{"Forwarded": "for=forged", "X-Real-IP": "forged", "X_Real_IP": "forged", "X_Forwarded_For": "forged", "X.Forwarded.Host": "forged"}
		for _, name := range []string{"For", "Host", "Proto", "Port", "Prefix", "Server", "Ssl", "Uri", "Method", "User", "Email"} {
			forged["X-Forwarded-"+name] = "forged"
		}
		wantUnseen(t, forged.on(f.root()).Get("/x").Has("headers.X-Forwarded-For", "127.0.0.1").
			Has("headers.X-Forwarded-Host", hostOf(f.URL)).Has("headers.X-Forwarded-Proto", "http"), "forged")

		for _, name := range []string{"X-Forwarded-Anything", "X-Gatehouse-Anything"} {
			if r := f.root().With(name, "forged").Get("/x"); f.name == nginx.name {
				r.Has("headers."+name, "forged") // nginx drops only the names that its settings list.
			} else {
				wantUnseen(t, r, "forged")
			}
		}
	})
}

func TestTheAssertionVerifiesAndIsNoCredential(t *testing.T) {
	cfg := settings
	cfg.Assertion = true
	through(t, everyDoor, cfg, nil, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, false)
		user := f.byToken(userEmail)
		var keys jose.JSONWebKeySet
		must(t, json.Unmarshal([]byte(f.Get("/api/auth/jwks").Want(http.StatusOK).Body), &keys))

		for range 2 {
			assertion := user.Get("/x").Want(http.StatusOK).String("headers.X-Gatehouse-Assertion")
			parsed, err := jwt.ParseSigned(assertion, []jose.SignatureAlgorithm{jose.ES256})
			must(t, err)
			var claims jwt.Claims
			var more map[string]any
			must(t, parsed.Claims(keys, &claims, &more))
			must(t, claims.ValidateWithLeeway(jwt.Expected{Subject: id, AnyAudience: []string{"gatehouse-app"}, Time: f.site.Clock.Now()}, 0))
			if typ := parsed.Headers[0].ExtraHeaders["typ"]; typ != "gatehouse-assertion+jwt" || more["email"] != userEmail || more["admin"] != false {
				t.Errorf("the assertion has type %v and claims %v", typ, more)
			}
			f.Bearer(assertion).Get("/x").Want(http.StatusUnauthorized, "invalid_token")
			f.Bearer(assertion).Get("/api/auth/me").Want(http.StatusUnauthorized, "invalid_token")

			f.site.Clock.Advance(5 * time.Minute)
			if claims.ValidateWithLeeway(jwt.Expected{Time: f.site.Clock.Now()}, 0) == nil {
				t.Error("the assertion is still valid after five minutes")
			}
		}
		wantUnseen(t, f.Get("/assets/x"), "eyJ")
	})
}

func TestSecurityHeadersGoOnGatehousesRepliesOnly(t *testing.T) {
	for publicURL, hsts := range map[string][]string{"http://gate.example.com": nil, "https://gate.example.com": {"max-age=31536000"}} {
		t.Run(publicURL[:5], func(t *testing.T) {
			through(t, inlineDoors, gatehouse.Config{PublicURL: publicURL}, nil, func(t *testing.T, f *front) {
				for _, own := range []*rig.Reply{f.Get("/auth/login"), f.Get("/api/auth/config"), f.Get("/auth/none"), f.Get("/x"), page.on(f.Client).Get("/x")} {
					wantHeader(t, own, "Strict-Transport-Security", hsts...)
					wantHeader(t, own, "X-Frame-Options", "DENY")
					wantHeader(t, own, "X-Content-Type-Options", "nosniff")
					wantHeader(t, own, "Referrer-Policy", "strict-origin-when-cross-origin")
					wantHeader(t, own, "Cache-Control", "no-store")
					if policy := own.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'none'") {
						t.Errorf("the content policy of %s is %q", own.URL, policy)
					}
				}
				if got := f.root().Get("/x").Want(http.StatusOK).Header; len(got) != len([]string{"Cache-Control", "Content-Length", "Content-Type", "Date"}) {
					t.Errorf("the app's reply gained headers: %v", got)
				}
			})
		})
	}
}
