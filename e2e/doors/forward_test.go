package doors_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var question = with{"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/assets/x"}

var verifyPaths = []string{"/api/auth/verify", "/api/auth/verify/nginx", "/api/auth/verify/traefik", "/api/auth/verify/envoy/assets/x"}

func behindAProxy(t *testing.T) *rig.Site {
	cfg := settings
	cfg.TrustedProxies, cfg.Headers = []string{"127.0.0.1"}, map[string]string{"Remote-User": "email"}
	return rig.Start(t, cfg, noApp)
}

func TestForwardAuthRefusesAQuestionThatItCannotRead(t *testing.T) {
	t.Parallel()
	ask := question.on(behindAProxy(t).Root())
	ask.Get("/api/auth/verify").Want(http.StatusOK)
	ask.Get("/api/auth/verify/nginx").Want(http.StatusOK)
	ask.Get("/api/auth/verify/traefik").Want(http.StatusOK)
	ask.With("X-Forwarded-Host", "a.example.com, [::1]:80").With("My_Own.Header", "x").Get("/api/auth/verify").Want(http.StatusOK)
	for _, change := range []with{
		{"X-Forwarded-Uri": ""},
		{"X-Forwarded-Uri": "", "X-Original-URI": "/assets/x"},
		{"X-Forwarded-Uri": "assets/x"},
		{"X-Forwarded-Uri": "http://example.com/assets/x"},
		{"X-Forwarded-Uri": "/assets/%zz"},
		{"X-Forwarded-Uri": "/assets/x#/../../admin"},
		{"X-Forwarded-Uri": "/assets/x, /admin/"},
		{"x-forwarded-uri": "/admin/x"},
		{"X-Forwarded-Host": "a.example.com:80,b.example.com"},
		{"X-Forwarded-Host": "a.example.com:1.example.net:2"},
		{"X-Forwarded-Host": "a.example.com:1]"},
		{"X-Forwarded-Host": "a/b"},
		{"X_Gatehouse_Admin": "true"},
		{"Remote~User": "forged"},
		{"X.Original.URL": "/admin/"},
		{"X_Forwarded_For": "10.0.0.1"},
		{"X-Forwarded-Method": ""},
		{"X-Forwarded-Method": "GET, POST"},
		{"X-Forwarded-Method": "OPTIONS", "Origin": partner, "Access-Control-Request-Method": "PUT", "X-Forwarded-Uri": "/a/../b"},
	} {
		change.on(ask).Get("/api/auth/verify").Want(http.StatusBadRequest)
		wantHeader(t, change.on(ask).Get("/api/auth/verify/nginx").Want(http.StatusForbidden), "X-Gatehouse-Status", "400")
	}
	for _, path := range []string{"/api/auth/verify/", "/api/auth/verify/other", "/api/auth/verify/envoy"} {
		ask.Get(path).Want(http.StatusNotFound)
	}
}

func TestForwardAuthAnswersOnlyTrustedProxies(t *testing.T) {
	t.Parallel()
	ask := question.on(rig.Start(t, settings).Root()).With("X-Forwarded-For", "127.0.0.1")
	for _, path := range verifyPaths {
		wantHeader(t, ask.Get(path).Want(http.StatusForbidden), "X-Gatehouse-User")
	}
}

func TestAnAllowCarriesEveryIdentityHeader(t *testing.T) {
	t.Parallel()
	ask := question.on(behindAProxy(t).Client)
	for _, path := range verifyPaths {
		r := ask.Get(path).Want(http.StatusOK)
		wantHeader(t, r, "Remote-User", "")
		for _, name := range identityHeaders {
			wantHeader(t, r, "X-Gatehouse-"+name, "")
		}
	}
}

func TestTheProxiesKeepForwardAuthFromThePublic(t *testing.T) {
	through(t, shippedDoors, settings, nil, func(t *testing.T, f *front) {
		ask := question.on(f.root())
		for _, path := range []string{
			"/api/auth/verify", "/api/auth/verify?x", "/api/auth/verify/nginx", "/api/auth/verify/traefik", "/api/auth/verify/envoy/x",
			"/api/auth/%76erify", "/%61pi/auth/verify", "/api//auth/verify", "/api/auth%2Fverify", "/auth/../api/auth/verify",
			"/api/auth/verify/envoy/../../health", "/api/auth/verify/envoy/../../../../x",
		} {
			for _, r := range []*rig.Reply{ask.Get(path), ask.With("Access-Control-Request-Method", "GET").Do(http.MethodOptions, path, nil)} {
				// Envoy routes by the path as written, so to it some of these are the app's.
				if r.Status != http.StatusNotFound && r.Status != http.StatusBadRequest && (f.name != envoy.name || r.Value("app") == nil) {
					t.Errorf("%s got %d", path, r.Status)
				}
				wantHeader(t, r, "X-Gatehouse-User")
				wantHeader(t, r, "X-Gatehouse-Status")
			}
		}
		f.Post("/api/auth/verification-mail", rig.JSON{"email": userEmail}).Want(http.StatusAccepted)
	})
}

// Traefik sends preflights to Gatehouse's own routes, so one that arrives as a question gets no favour.
func TestAForgedPreflightIsNoWayPastTraefiksQuestion(t *testing.T) {
	t.Parallel()
	forged := with{"X-Forwarded-Method": "OPTIONS", "X-Forwarded-Uri": "/admin/", "Origin": partner, "Access-Control-Request-Method": "PUT"}
	forged.on(behindAProxy(t).Client).Get("/api/auth/verify/traefik").Want(http.StatusUnauthorized)
}

var refusalCookies = []string{"a=1; Path=/; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2; HttpOnly", "c=3", "d=; Max-Age=0"}

const refusalLocation = "/auth/login?return_to=%2Fa%3Fb"

// answerAsAsked stands in for Gatehouse, which never gives most of these answers and seldom the others.
func answerAsAsked(w http.ResponseWriter, r *http.Request) {
	const body = `{"error":"as_asked"}`
	h := w.Header()
	status, _ := strconv.Atoi(r.Header.Get("Answer"))
	if status == http.StatusOK {
		for _, name := range identityHeaders {
			h.Set("X-Gatehouse-"+name, name)
		}
		return
	}
	h["Set-Cookie"], h["Location"] = refusalCookies, []string{refusalLocation}
	h.Set("Refresh", "0; url="+refusalLocation)
	h.Set("Content-Security-Policy", "default-src 'none'")
	if r.URL.Path != "/api/auth/verify/nginx" || status == http.StatusInternalServerError {
		http.Error(w, body, status)
		return
	}
	gate.PackForNginx(h, status, body)
	w.WriteHeader(http.StatusForbidden)
}

func TestTheProxiesRelayEveryAnswerAndFailClosed(t *testing.T) {
	eachProxy(t, func(t *testing.T, proxy string) {
		relay := testenv.Relay(t, hostOf(serve(t, http.HandlerFunc(answerAsAsked))))
		client := behindStandIn(t, proxy, relay.Addr())
		answer := func(status int) *rig.Reply { return client.With("Answer", strconv.Itoa(status)).Get("/x.html") }

		allowed := answer(http.StatusOK).Want(http.StatusOK)
		for _, name := range identityHeaders {
			allowed.Has("headers.X-Gatehouse-"+name, name)
		}
		for _, status := range []int{302, 303} {
			r := answer(status).Want(status)
			wantHeader(t, r, "Location", refusalLocation)
			wantHeader(t, r, "Set-Cookie", refusalCookies...)
		}
		for _, status := range []int{400, 401, 403, 404, 414, 421, 429} {
			r := answer(status).Want(status, "as_asked")
			wantHeader(t, r, "X-Content-Type-Options", "nosniff")
			wantHeader(t, r, "Refresh", "0; url="+refusalLocation)
			wantHeader(t, r, "Content-Security-Policy", "default-src 'none'")
			wantHeader(t, r, "Set-Cookie", refusalCookies...)
			if proxy == nginx.name {
				wantHeader(t, r, "Content-Type", "application/json")
			}
		}
		if outage := answer(http.StatusServiceUnavailable).Want(http.StatusServiceUnavailable); proxy == envoy.name {
			outage.Has("error", nil) // Envoy drops the body of a 5xx.
		} else {
			outage.Has("error", "as_asked")
		}
		for _, r := range []*rig.Reply{answer(http.StatusConflict), answer(http.StatusInternalServerError)} {
			if r.Status < http.StatusBadRequest || r.Value("app") != nil {
				t.Errorf("got %d %s, want a refusal", r.Status, r.Body)
			}
		}
		relay.Cut()
		answer(http.StatusOK).Want(map[string]int{"nginx": 503, "caddy": 502, "traefik": 500, "envoy": 503}[proxy])
	})
}

func TestTheProxiesLeaveTheAppsOwnRefusalsAlone(t *testing.T) {
	app := func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "the app's own", http.StatusForbidden) }
	through(t, shippedDoors, settings, app, func(t *testing.T, f *front) {
		wantHeader(t, f.Get("/assets/x").Want(http.StatusForbidden).Says("the app's own"), "Cache-Control")
	})
}

// gRPC's own way to refuse is a 200, which to a proxy means yes.
func TestForwardAuthRefusesAGRPCCallWithAnHTTPError(t *testing.T) {
	call := with{"Content-Type": "application/grpc", "Te": "trailers"}
	through(t, shippedDoors, settings, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		call.on(f.Client).Post("/notes.Notes/List", "").Want(http.StatusUnauthorized)
		call.on(f.byToken(userEmail)).Post("/admin/List", "").Want(http.StatusForbidden)
		if f.reached.Load() != 0 {
			t.Error("a refused call reached the app")
		}
		call.on(f.root()).Post("/admin/List", "").Want(http.StatusOK).Has("app", true)

		ask := call.and("X-Forwarded-Method", "POST").and("X-Forwarded-Uri", "/assets/x").on(f.site.ForwardAuth())
		for _, path := range verifyPaths {
			ask.Post(path, "").Want(http.StatusUnauthorized)
		}
	})
}
