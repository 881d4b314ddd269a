package doors_test

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var securityHeaders = with{
	"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY", "Referrer-Policy": "strict-origin-when-cross-origin",
	"Strict-Transport-Security": "max-age=31536000",
}

// settingHeader is an app that sets the header which the query names, and fails if the query says so.
func settingHeader(w http.ResponseWriter, r *http.Request) {
	if name := r.URL.Query().Get("set"); name != "" {
		w.Header().Set(name, "the-apps-own")
	}
	if r.URL.Query().Has("fail") {
		w.WriteHeader(http.StatusInternalServerError)
	}
}

func TestSecurityHeadersFillInWhatTheAppLeavesOut(t *testing.T) {
	cfg := settings
	cfg.PublicURL, cfg.SecurityHeaders = "https://gate.example.com", true
	through(t, everyDoor, cfg, settingHeader, func(t *testing.T, f *front) {
		for name, value := range securityHeaders {
			for _, r := range []*rig.Reply{f.root().Get("/x"), f.root().Get("/x?fail"), f.Get("/assets/x"), f.Get("/x"), f.Get("/auth/login")} {
				wantHeader(t, r, name, value)
			}
			r := f.root().Get("/x?set=" + name).Want(http.StatusOK)
			for other, value := range securityHeaders {
				if other == name && f.name != traefik.name { // Traefik can only replace a header.
					value = "the-apps-own"
				}
				wantHeader(t, r, other, value)
			}
		}
		wantHeader(t, f.root().Get("/x"), "Content-Security-Policy")
	})
}

func TestSecurityHeadersLeaveOutHSTSOverHTTP(t *testing.T) {
	through(t, everyDoor, gatehouse.Config{SecurityHeaders: true}, nil, func(t *testing.T, f *front) {
		r := f.root().Get("/x").Want(http.StatusOK)
		wantHeader(t, r, "X-Frame-Options", "DENY")
		wantHeader(t, r, "Strict-Transport-Security")
	})
}

func TestTheAppsRepliesGainNoSecurityHeadersUnlessAsked(t *testing.T) {
	through(t, everyDoor, gatehouse.Config{PublicURL: "https://gate.example.com"}, nil, func(t *testing.T, f *front) {
		for name := range securityHeaders {
			wantHeader(t, f.root().Get("/x").Want(http.StatusOK), name)
		}
	})
}

func TestEveryForwardAuthYesCarriesTheSecurityHeaders(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{PublicURL: "https://gate.example.com", SecurityHeaders: true, TrustedProxies: []string{"127.0.0.1"}})
	proxy := site.Root().With("X-Forwarded-Method", http.MethodGet).With("X-Forwarded-Uri", "/x")
	for _, path := range []string{"", "/nginx", "/traefik", "/envoy/x"} {
		for name, value := range securityHeaders {
			wantHeader(t, proxy.Get("/api/auth/verify"+path).Want(http.StatusOK), name, value)
		}
	}
}
