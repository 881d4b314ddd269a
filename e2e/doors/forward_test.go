package doors_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var question = with{"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/assets/x"}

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
	for _, change := range []with{
		{"X-Forwarded-Uri": ""},
		{"X-Forwarded-Uri": "", "X-Original-URI": "/assets/x"},
		{"X-Forwarded-Uri": "assets/x"},
		{"X-Forwarded-Uri": "http://example.com/assets/x"},
		{"X-Forwarded-Uri": "/assets/%zz"},
		{"X-Forwarded-Uri": "/assets/x#/../../admin"},
		{"X-Forwarded-Uri": "/assets/x, /admin/"},
		{"x-forwarded-uri": "/admin/x"},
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
	for _, path := range []string{"/api/auth/verify", "/api/auth/verify/nginx", "/api/auth/verify/envoy/assets/x"} {
		wantHeader(t, ask.Get(path).Want(http.StatusForbidden), "X-Gatehouse-User")
	}
}

func TestAnAllowCarriesEveryIdentityHeader(t *testing.T) {
	t.Parallel()
	ask := question.on(behindAProxy(t).Client)
	for _, path := range []string{"/api/auth/verify", "/api/auth/verify/nginx", "/api/auth/verify/envoy/assets/x"} {
		r := ask.Get(path).Want(http.StatusOK)
		wantHeader(t, r, "Remote-User", "")
		for _, name := range identityHeaders {
			wantHeader(t, r, "X-Gatehouse-"+name, "")
		}
	}
}

func TestTheExamplesKeepForwardAuthFromThePublic(t *testing.T) {
	through(t, shippedDoors, settings, nil, func(t *testing.T, f *front) {
		ask := question.on(f.root())
		for _, path := range []string{
			"/api/auth/verify", "/api/auth/verify?x", "/api/auth/verify/nginx", "/api/auth/verify/envoy/x",
			"/api/auth/%76erify", "/%61pi/auth/verify", "/api//auth/verify", "/api/auth%2Fverify", "/auth/../api/auth/verify",
			"/api/auth/verify/envoy/../../health", "/api/auth/verify/envoy/../../../../x",
		} {
			for _, r := range []*rig.Reply{ask.Get(path), ask.With("Access-Control-Request-Method", "GET").Do(http.MethodOptions, path, nil)} {
				if r.Status != http.StatusNotFound && r.Status != http.StatusBadRequest {
					t.Errorf("%s got %d", path, r.Status)
				}
				wantHeader(t, r, "X-Gatehouse-User")
				wantHeader(t, r, "X-Gatehouse-Status")
			}
		}
		f.Post("/api/auth/verification-mail", rig.JSON{"email": userEmail}).Want(http.StatusAccepted)
	})
}

var shipped = map[string]func(*testing.T, addresses){"nginx": startNginx, "caddy": startCaddy}

func TestTheExamplesWorkWithTheirOwnSettings(t *testing.T) {
	t.Parallel()
	for name, start := range shipped {
		t.Run(name, func(t *testing.T) {
			at := addresses{front: testenv.FreeAddr(t), gatehouse: testenv.FreeAddr(t), app: hostOf(serve(t, http.HandlerFunc(rig.Echo)))}
			file := filepath.Join(t.TempDir(), "gatehouse.yaml")
			must(t, os.WriteFile(file, []byte(example(t, name+"/gatehouse.yaml", at)), 0o600))
			loaded, err := config.Load(config.Source{File: file})
			must(t, err)
			site := rig.Start(t, loaded.Config, noApp)
			at.gatehouse = hostOf(site.URL)
			start(t, at)

			site.AddUser(adminEmail, true)
			site.AddUser(userEmail, false)
			browser := site.At(loaded.Settings.PublicURL).Browsing()
			browser.Get("/assets/x").Want(http.StatusOK)
			signIn(t, browser, browser.Get("/notes").Follow()).Follow().Has("headers.X-Gatehouse-Email", userEmail)
			browser.Get("/admin/").Want(http.StatusForbidden)
		})
	}
}

// Gatehouse is played by a stand-in here, since it never gives most of these answers and seldom the others.
func TestTheExamplesRelayEveryAnswerAndFailClosed(t *testing.T) {
	t.Parallel()
	standIn := func(w http.ResponseWriter, r *http.Request) {
		const body = `{"error":"as_asked"}`
		status, _ := strconv.Atoi(r.Header.Get("Answer"))
		switch {
		case status == http.StatusOK:
			for _, name := range identityHeaders {
				w.Header().Set("X-Gatehouse-"+name, name)
			}
		case r.URL.Path == "/api/auth/verify/nginx" && status != http.StatusInternalServerError:
			w.Header().Set("X-Gatehouse-Status", strconv.Itoa(status))
			w.Header().Set("X-Gatehouse-Error", body)
			w.WriteHeader(http.StatusForbidden)
		default:
			http.Error(w, body, status)
		}
	}
	for name, start := range shipped {
		t.Run(name, func(t *testing.T) {
			relay := testenv.Relay(t, hostOf(serve(t, http.HandlerFunc(standIn))))
			at := addresses{front: testenv.FreeAddr(t), gatehouse: relay.Addr(), app: hostOf(serve(t, http.HandlerFunc(rig.Echo)))}
			start(t, at)
			answer := func(status int) *rig.Reply {
				return rig.NewClient(t, "http://"+at.front).With("Answer", strconv.Itoa(status)).Get("/x.html")
			}

			allowed := answer(http.StatusOK).Want(http.StatusOK)
			for _, name := range identityHeaders {
				allowed.Has("headers.X-Gatehouse-"+name, name)
			}
			for _, status := range []int{400, 401, 403, 404, 414, 429, 503} {
				r := answer(status).Want(status, "as_asked")
				wantHeader(t, r, "X-Content-Type-Options", "nosniff")
				if name == "nginx" {
					wantHeader(t, r, "Content-Type", "application/json")
				}
			}
			unknown, broken := answer(http.StatusConflict), answer(http.StatusInternalServerError)
			relay.Cut()
			for _, r := range []*rig.Reply{unknown, broken, answer(http.StatusOK)} {
				if r.Status < http.StatusBadRequest || r.Value("app") != nil {
					t.Errorf("got %d %s, want a refusal", r.Status, r.Body)
				}
			}
		})
	}
}

func TestTheExamplesLeaveTheAppsOwnRefusalsAlone(t *testing.T) {
	app := func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "the app's own", http.StatusForbidden) }
	through(t, shippedDoors, gatehouse.Config{}, app, func(t *testing.T, f *front) {
		wantHeader(t, f.root().Get("/x").Want(http.StatusForbidden).Says("the app's own"), "Cache-Control")
	})
}
