// Package standin has a stand-in for each vendor's identity provider. None is the real thing: each is a small
// OpenID Connect server with the quirks that the vendor documents, which vendors.go lists.
package standin

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// The client that every stand-in knows, and how long its access tokens last.
const (
	ClientID     = "gatehouse"
	ClientSecret = "hunter2-client-secret"
	TokenLife    = time.Hour
)

// Claims is a token's payload, or a JSON reply.
type Claims = map[string]any

// Account is a person at a provider.
type Account struct {
	// ID is a number, since GitHub's must be.
	ID    string
	Email string
	// Unverified marks an email that the person has only typed in.
	Unverified bool
	// Claims are added to the ID token and to userinfo, after the vendor's quirks. A nil one is removed.
	Claims Claims
}

// Server is a running stand-in.
type Server struct {
	Vendor
	// URL is its origin, and CAFile the certificate to trust if it has TLS.
	URL, Issuer, CAFile string

	mu    sync.Mutex
	now   func() time.Time
	down  bool
	next  Account
	asked int
	// refusal, if set, is the query with which the next sign-in comes back.
	refusal  url.Values
	accounts map[string]Account
	// grants has each code, access token and refresh token that is good.
	grants map[string]grant
	calls  map[string][]url.Values
}

var signingKey = sync.OnceValue(func() *rsa.PrivateKey {
	key, _ := rsa.GenerateKey(rand.Reader, 2048) // It fails only for a size that is too small.
	return key
})

// Start runs a vendor's stand-in on loopback until the test ends.
// All stand-ins sign with one key, so only their issuer tells their tokens apart.
func Start(t testing.TB, v Vendor) *Server {
	t.Helper()
	s := &Server{Vendor: v, now: time.Now, accounts: map[string]Account{}, grants: map[string]grant{}, calls: map[string][]url.Values{}}
	server := httptest.NewUnstartedServer(http.HandlerFunc(s.serve))
	if v.TLS {
		certFile, keyFile := testenv.Certificate(t)
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			t.Fatal(err)
		}
		server.TLS, s.CAFile = &tls.Config{Certificates: []tls.Certificate{pair}}, certFile
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	s.URL = server.URL
	if v.Host != "" {
		s.Issuer = v.Host + v.IssuerPath
	} else {
		s.Issuer = s.URL + v.IssuerPath
	}
	return s
}

func (s *Server) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// UseClock makes the server go by another clock than the machine's.
func (s *Server) UseClock(now func() time.Time) { s.locked(func() { s.now = now }) }

// SetDown makes every request fail, or work again.
func (s *Server) SetDown(down bool) { s.locked(func() { s.down = down }) }

// SignInAs says who answers whenever the server asks who is there. It also replaces an account of that id.
func (s *Server) SignInAs(a Account) { s.locked(func() { s.next, s.accounts[a.ID] = a, a }) }

// RefuseNext ends the next sign-in with an error.
func (s *Server) RefuseNext(code, description string) {
	s.locked(func() { s.refusal = url.Values{"error": {code}, "error_description": {description}} })
}

// Remove deletes an account. Its access tokens stay good until they expire, and its refresh tokens do not.
func (s *Server) Remove(id string) { s.locked(func() { delete(s.accounts, id) }) }

// Asked counts how often the server has asked who is there, instead of going by its own session.
func (s *Server) Asked() (n int) {
	s.locked(func() { n = s.asked })
	return n
}

// Calls returns the parameters of each request to an endpoint so far, such as "authorize" or "token".
func (s *Server) Calls(endpoint string) (calls []url.Values) {
	s.locked(func() { calls = s.calls[endpoint] })
	return calls
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = r.ParseForm()
	endpoint := r.URL.Path[strings.LastIndexByte(r.URL.Path, '/')+1:]
	s.calls[endpoint] = append(s.calls[endpoint], r.Form)
	handlers := map[string]http.HandlerFunc{
		strings.TrimSuffix(s.IssuerPath, "/") + "/.well-known/openid-configuration": s.discovery,
		s.EndpointPath + "/authorize": s.authorize, s.EndpointPath + "/token": s.token, s.EndpointPath + "/keys": s.keys,
		s.EndpointPath + "/userinfo": s.userInfo, s.EndpointPath + "/logout": s.logout, s.EndpointPath + "/introspect": s.introspect,
	}
	if s.Name == GitHub.Name {
		handlers = s.gitHubHandlers()
	}
	switch handle := handlers[r.URL.Path]; {
	case s.down:
		w.WriteHeader(http.StatusBadGateway)
	case handle == nil:
		w.WriteHeader(http.StatusNotFound)
	default:
		handle(w, r)
	}
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func refuse(w http.ResponseWriter, status int, code string) { reply(w, status, Claims{"error": code}) }
