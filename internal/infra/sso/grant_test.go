package sso

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// finish ends a code flow whose nonce is "nonce".
func (f *fake) finish(t *testing.T) (*Grant, error) {
	return f.Finish(t.Context(), Flow{State: "state", Nonce: "nonce"}, url.Values{"state": {"state"}, "code": {"code"}})
}

// wantOutages wants every kind of grant to end as an outage.
func (f *fake) wantOutages(t *testing.T) {
	t.Helper()
	_, err := f.finish(t)
	wantError(t, err, errOutage)
	_, err = f.Password(t.Context(), "", "ada", "password")
	wantError(t, err, errOutage)
	_, err = f.Refresh(t.Context(), "old")
	wantError(t, err, errOutage)
}

func TestAMalformedReplyIsAnOutage(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	withID := func(token string) http.HandlerFunc {
		return answer(http.StatusOK, object{"access_token": "opaque", "id_token": token})
	}
	forged := newKey("forged")
	forged.KeyID = f.key.KeyID
	for name, handler := range map[string]http.HandlerFunc{
		"nothing":                  answer(http.StatusOK, ""),
		"a page":                   answer(http.StatusOK, "<html>"),
		"no tokens":                answer(http.StatusOK, object{}),
		"an error as a success":    answer(http.StatusOK, object{"error": "invalid_grant"}),
		"a wrong type":             answer(http.StatusOK, object{"access_token": 1}),
		"over a megabyte":          answer(http.StatusOK, object{"access_token": strings.Repeat("x", 1<<20)}),
		"a refusal by a proxy":     answer(http.StatusUnauthorized, "<html>"),
		"a server's error":         answer(http.StatusInternalServerError, object{"error": "invalid_grant"}),
		"a redirect":               http.RedirectHandler(f.issuer+"/elsewhere", http.StatusTemporaryRedirect).ServeHTTP,
		"an ID token that is none": withID("nonsense"),
		"a forged ID token":        withID(f.sign(forged, "JWT", nil)),
		"another client's":         withID(f.sign(f.key, "JWT", object{"aud": "other"})),
		"another party's":          withID(f.sign(f.key, "JWT", object{"azp": "other"})),
		"nobody's":                 withID(f.sign(f.key, "JWT", object{"sub": nil})),
	} {
		t.Run(name, func(t *testing.T) {
			f.on("/token", handler)
			f.wantOutages(t)
		})
	}
	if f.count("/elsewhere") > 0 {
		t.Error("a redirect took the client secret elsewhere")
	}
}

func TestBadDiscoveryIsAnOutageUntilItIsMended(t *testing.T) {
	t.Parallel()
	for _, field := range []string{"issuer", "token_endpoint", "jwks_uri"} {
		f := newFake(t)
		broken := f.discovery()
		delete(broken, field)
		f.on(discoveryPath, answer(http.StatusOK, broken))
		f.wantOutages(t)

		f.on(discoveryPath, answer(http.StatusOK, f.discovery()))
		_, _, err := f.Begin(t.Context(), Request{})
		wantError(t, err, nil)
	}
}

func TestAHangIsAnOutage(t *testing.T) {
	t.Parallel()
	for _, path := range []string{discoveryPath, "/token"} {
		f := newFake(t)
		if f.http.Timeout != 10*time.Second {
			t.Errorf("a call may take %s", f.http.Timeout)
		}
		f.http.Timeout = 50 * time.Millisecond
		f.on(path, hang)
		f.wantOutages(t)
	}
}

func TestWhatARefreshKeeps(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		reply   object
		refresh string
		life    time.Duration
	}{
		"no rotation and no lifetime": {object{}, "old", 5 * time.Minute},
		"a lifetime as text":          {object{"refresh_token": "new", "expires_in": "90"}, "new", 90 * time.Second},
		"a lifetime that overflows":   {object{"expires_in": 1 << 62}, "old", 365 * 24 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFake(t)
			c.reply["access_token"] = "opaque"
			f.on("/token", answer(http.StatusOK, c.reply))
			g, err := f.Refresh(t.Context(), "old")
			if err != nil || g.Refresh != c.refresh || g.Expiry.Sub(f.clock.Now()) != c.life {
				t.Errorf("got %+v, %v", g, err)
			}
		})
	}
}

func TestUserInfoMustBeAboutTheSameSubject(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.on("/token", answer(http.StatusOK, object{"access_token": "opaque", "id_token": f.sign(f.key, "JWT", object{"nonce": "nonce"})}))
	f.on("/userinfo", answer(http.StatusOK, object{"sub": "ada", "email": "ada@example.com", "email_verified": "true"}))
	if g, err := f.finish(t); err != nil || g.Claims.Email != "ada@example.com" || !g.Claims.EmailVerified {
		t.Errorf("got %+v, %v", g, err)
	}
	f.on("/userinfo", answer(http.StatusOK, object{"sub": "eve", "email": "eve@example.com", "email_verified": true}))
	if g, err := f.finish(t); err != nil || g.Claims.Subject != "ada" || g.Claims.Email != "" || g.Claims.EmailVerified {
		t.Errorf("with another subject's userinfo, got %+v, %v", g, err)
	}
}

func TestACodeFlowNeedsAnIDTokenWithItsNonce(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	for _, idToken := range []string{"", f.sign(f.key, "JWT", nil)} {
		f.on("/token", answer(http.StatusOK, object{"access_token": "opaque", "id_token": idToken}))
		_, err := f.finish(t)
		wantError(t, err, errInvalid)
	}
}

func TestAWrongPasswordIsKnownByItsBody(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	for _, status := range []int{http.StatusBadRequest, http.StatusUnauthorized} { // Keycloak has used both.
		f.on("/token", answer(status, object{"error": "invalid_grant"}))
		_, err := f.Password(t.Context(), "", "ada", "wrong")
		wantError(t, err, identity.ErrInvalidCredentials)
	}
}

func TestTheSecretGoesInTheFormIfTheProviderTakesItNowhereElse(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	discovery := f.discovery()
	discovery["token_endpoint_auth_methods_supported"] = []string{"client_secret_post"}
	f.on(discoveryPath, answer(http.StatusOK, discovery))
	f.on("/token", func(w http.ResponseWriter, r *http.Request) {
		if r.PostFormValue("client_secret") == "secret" && r.Header.Get("Authorization") == "" {
			answer(http.StatusOK, object{"access_token": "opaque"})(w, r)
		}
	})
	_, err := f.Refresh(t.Context(), "old")
	wantError(t, err, nil)
}
