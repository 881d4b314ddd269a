package sso

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// These tests are for what a real provider cannot be made to do. The rest are in e2e/sso.

const (
	discoveryPath = "/.well-known/openid-configuration"
	clientID      = "gatehouse"
)

type object = map[string]any

// fake is a provider whose every reply a test can replace, with a Provider that talks to it.
type fake struct {
	*Provider
	issuer string
	clock  *testenv.Clock
	key    jose.JSONWebKey

	mu       sync.Mutex
	handlers map[string]http.HandlerFunc
	calls    map[string]int
}

func newFake(t testing.TB, audiences ...string) *fake {
	t.Helper()
	f := &fake{clock: testenv.NewClock(), key: newKey("first"), handlers: map[string]http.HandlerFunc{}, calls: map[string]int{}}
	f.clock.Advance(time.Unix(1_800_000_000, 0).Sub(f.clock.Now()))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.mu.Lock()
		f.calls[r.URL.Path]++
		handler := f.handlers[r.URL.Path]
		f.mu.Unlock()
		handler(w, r)
	}))
	t.Cleanup(func() {
		_ = server.Listener.Close() // Or the client would ask again for what hangs.
		server.CloseClientConnections()
		server.Close()
	})
	f.issuer = server.URL
	f.on(discoveryPath, answer(http.StatusOK, f.discovery()))
	f.publish(f.key)
	f.Provider = New(&config.Settings{Config: config.Config{
		SSO: config.SSO{Issuer: f.issuer, ClientID: clientID, ClientSecret: "secret", Audiences: audiences}, Now: f.clock.Now,
	}})
	return f
}

func (f *fake) discovery() object {
	return object{
		"issuer": f.issuer, "authorization_endpoint": f.issuer + "/auth", "token_endpoint": f.issuer + "/token",
		"jwks_uri": f.issuer + "/keys", "userinfo_endpoint": f.issuer + "/userinfo", "grant_types_supported": []string{"password"},
	}
}

func (f *fake) on(path string, handler http.HandlerFunc) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.handlers[path] = handler
}

func (f *fake) count(path string) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.calls[path]
}

// answer sends a string as it is, and anything else as JSON.
func answer(status int, body any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		if text, ok := body.(string); ok {
			_, _ = io.WriteString(w, text)
		} else {
			_ = json.NewEncoder(w).Encode(body)
		}
	}
}

// hang answers when the caller has given up.
func hang(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	<-r.Context().Done()
}

// newKey returns the same key for the same id.
func newKey(id string) jose.JSONWebKey {
	seed := make([]byte, ed25519.SeedSize)
	copy(seed, id)
	return jose.JSONWebKey{KeyID: id, Key: ed25519.NewKeyFromSeed(seed)}
}

func (f *fake) publish(keys ...jose.JSONWebKey) {
	set := []any{object{"kty": "of the future"}}
	for _, key := range keys {
		set = append(set, key.Public())
	}
	f.on("/keys", answer(http.StatusOK, object{"keys": set}))
}

// sign makes a token that is good for an hour, with changes to its claims. nil removes a claim.
func (f *fake) sign(key jose.JSONWebKey, headerType string, changes object) string {
	claims := object{"iss": f.issuer, "sub": "ada", "aud": clientID, "exp": f.in(time.Hour)}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	payload, _ := json.Marshal(claims)
	signer, _ := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: key}, new(jose.SignerOptions).WithType(jose.ContentType(headerType)))
	signed, _ := signer.Sign(payload)
	token, _ := signed.CompactSerialize()
	return token
}

func (f *fake) accessToken(key jose.JSONWebKey) string { return f.sign(key, "at+jwt", nil) }

func (f *fake) in(d time.Duration) int64 { return f.clock.Now().Add(d).Unix() }

// check verifies a bearer token, and wants that outcome.
func (f *fake) check(t *testing.T, token string, want error) {
	t.Helper()
	_, err := f.VerifyAccessToken(t.Context(), token)
	wantError(t, err, want)
}

// wantError compares what a caller would be told.
func wantError(t *testing.T, got, want error) {
	t.Helper()
	if (got == nil) != (want == nil) || (got != nil && identity.Public(got).Code != identity.Public(want).Code) || !errors.Is(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
