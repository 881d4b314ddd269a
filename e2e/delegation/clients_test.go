package delegation

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// publisher is a loopback server of metadata documents.
type publisher struct {
	*httptest.Server
	caFile  string
	fetches atomic.Int64
	pages   sync.Map
}

func publish(t *testing.T) *publisher {
	certFile, keyFile := testenv.Certificate(t)
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		t.Fatal(err)
	}
	p := &publisher{caFile: certFile}
	p.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.fetches.Add(1)
		if page, ok := p.pages.Load(r.URL.Path); ok {
			page.(http.HandlerFunc)(w, r)
		} else {
			http.NotFound(w, r)
		}
	}))
	p.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	p.StartTLS()
	t.Cleanup(p.Close)
	return p
}

func (p *publisher) serve(path string, page http.HandlerFunc) (clientID string) {
	p.pages.Store(path, page)
	return p.URL + path
}

// document serves a good document, with fields changed.
func (p *publisher) document(path string, fields J) (clientID string) {
	doc := J{"client_id": p.URL + path, "client_name": "Agent", "redirect_uris": []string{rig.RedirectURI}}
	maps.Copy(doc, fields)
	return p.serve(path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=3600")
		_ = json.NewEncoder(w).Encode(doc)
	})
}

func (p *publisher) settings() gatehouse.Config {
	cfg := settings()
	cfg.OAuth.CAFile = p.caFile
	return cfg
}

func (w *world) connectAs(clientID, redirectURI string) *rig.Reply {
	w.t.Helper()
	as := []string{"client_id", clientID, "redirect_uri", redirectURI}
	tokens := w.Redeem(w.browser.Consent(w.mcp, as...), as...)
	w.agent(w.Refresh(tokens.Want(200).String("refresh_token"), as[:2]...)).Get("/mcp").Want(200)
	return tokens
}

func TestTheShapesOfRealClientsConnect(t *testing.T) {
	t.Parallel()
	p := publish(t)
	w := start(t, p.settings())
	const claude = "https://claude.ai/api/mcp/auth_callback"
	w.connectAs(p.document("/claude", J{
		"redirect_uris": []string{claude}, "token_endpoint_auth_method": "none", "logo_uri": p.URL + "/logo.png",
		"grant_types": []string{"authorization_code", "refresh_token", "urn:ietf:params:oauth:grant-type:jwt-bearer"},
	}), claude)
	w.connectAs(p.document("/claude-code", J{"redirect_uris": []string{"http://localhost/callback", "http://127.0.0.1/callback"}}), "http://localhost:53682/callback")
	w.connectAs(p.document("/vscode.json", J{"redirect_uris": []string{"http://127.0.0.1:33418/", "https://vscode.dev/redirect"}}), "http://127.0.0.1:50123/")
	w.connectAs(p.document("/chatgpt.json", J{
		"token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_methods_supported": []string{"private_key_jwt", "none"}, "jwks_uri": p.URL + "/jwks",
	}), rig.RedirectURI)
	if n := p.fetches.Load(); n != 4 {
		t.Errorf("four documents took %d fetches", n)
	}

	cursor := []string{"cursor://anysphere.cursor-mcp/oauth/callback", "https://www.cursor.com/agents/mcp/oauth/callback", "http://localhost:8787/callback"}
	registered := w.Post(register, J{"client_name": "Cursor", "redirect_uris": cursor, "token_endpoint_auth_method": "client_secret_post"}).Want(201).
		Has("redirect_uris", cursor).Has("token_endpoint_auth_method", "none").Has("client_secret", nil)
	for _, uri := range cursor {
		w.connectAs(registered.String("client_id"), uri)
	}
}

func TestTheConsentPageSaysWhatIsKnownOfAClient(t *testing.T) {
	t.Parallel()
	p := publish(t)
	w := start(t, p.settings())
	if page := w.browser.Get(rig.AuthorizeURL(w.mcp)).Says(ada).Says(w.mcp).Says("client.example.com"); strings.Contains(page.Body, `class="warning"`) {
		t.Error("a client of the settings gets a warning")
	}
	w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", p.document("/c", nil))).Says("<dt>Published by</dt><dd>" + p.Listener.Addr().String()).Says("chose its name itself")
	local := w.Post(register, J{"client_name": "Bank\u202e <b>\n", "redirect_uris": []string{"http://[::1]/"}}).Has("client_name", "Bank <b>").String("client_id")
	w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", local, "redirect_uri", "http://[::1]:81/")).Says("Bank &lt;b&gt;").Says("[::1]:81").Says("on your own computer")
}

func TestRegistrationRefusesWhatIsUnsafeAndStoresNothing(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	for _, uri := range []string{"", "http://example.com/", "javascript:alert(1)", "myapp://done", "https://a.example/#x", "https://u@a.example/", "https://*.a.example/", "/x"} {
		w.Post(register, J{"redirect_uris": []string{uri}}).Want(400, "invalid_redirect_uri")
		w.Post(register, J{"redirect_uris": []string{uri, rig.RedirectURI}}).Want(201).Has("redirect_uris", []string{rig.RedirectURI})
	}
	long := "https://a.example/" + strings.Repeat("a", 400)
	for _, body := range []any{"", "[]", "{", J{"redirect_uris": rig.RedirectURI}, J{"redirect_uris": []string{long, long, long}}, J{"x": strings.Repeat("a", 17<<10)}} {
		w.Post(register, body).Want(400, "invalid_client_metadata")
	}
	db := testenv.OpenDatabase(t, "", w.Config.DataDir)
	size := func() (pages int) {
		if err := db.QueryRowContext(t.Context(), "PRAGMA page_count").Scan(&pages); err != nil {
			t.Fatal(err)
		}
		return pages
	}
	before := size()
	for i := range 300 {
		w.Post(register, J{"client_name": fmt.Sprint(i), "redirect_uris": []string{long}}).Want(201)
	}
	if after := size(); after != before {
		t.Errorf("the database grew from %d pages to %d", before, after)
	}
}

func TestADocumentThatBreaksARuleGetsAPage(t *testing.T) {
	t.Parallel()
	p := publish(t)
	w := start(t, p.settings())
	good := p.document("/good", nil)
	for clientID, cause := range map[string]string{
		p.URL + "/missing": "answered 404",
		p.serve("/moved", http.RedirectHandler(good, http.StatusFound).ServeHTTP):               "answered 302",
		p.document("/large", J{"x": strings.Repeat("a", 5<<10)}):                                "5 KiB",
		p.document("/borrowed", J{"client_id": good}):                                           "not its own address",
		p.document("/plain", J{"redirect_uris": []string{"http://a/"}}):                         "not one of its own",
		p.serve("/slow", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }): "within 5 seconds",
		p.URL + "/":          "no path",
		p.URL + "/a/../good": "dot segment",
	} {
		wantPage(t, w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", clientID)), cause)
	}
	w.connectAs(p.document("/missing", nil), rig.RedirectURI) // A failure is not kept.

	untrusting := start(t, settings())
	wantPage(t, untrusting.Get(rig.AuthorizeURL(untrusting.mcp, "client_id", good)), "could not be fetched")
}

func TestASiteThatIsNotOnLoopbackDoesNotDialIt(t *testing.T) {
	t.Parallel()
	p := publish(t)
	cfg := p.settings()
	cfg.PublicURL = "https://example.com"
	w := start(t, cfg)
	for _, host := range []string{"127.0.0.1", "localhost"} {
		id := strings.Replace(p.URL, "127.0.0.1", host, 1) + "/c"
		p.document("/c", J{"client_id": id})
		wantPage(t, w.Get(rig.AuthorizeURL("https://example.com/mcp", "client_id", id)), "from a public address")
	}
	if p.fetches.Load() != 0 || !strings.Contains(w.Log.String(), "no public IP address") {
		t.Errorf("it fetched %d times", p.fetches.Load())
	}
}

func TestFetchesAreKeptAndLimited(t *testing.T) {
	t.Parallel()
	p := publish(t)
	w := start(t, p.settings())
	wantFetches := func(want int64) {
		t.Helper()
		if got := p.fetches.Swap(0); got != want {
			t.Errorf("there were %d fetches, want %d", got, want)
		}
	}
	ask := rig.AuthorizeURL(w.mcp, "client_id", p.document("/c", nil))
	for _, c := range []struct {
		pause   time.Duration
		fetches int64
	}{{0, 1}, {59 * time.Minute, 0}, {time.Minute, 1}} {
		w.Clock.Advance(c.pause)
		w.browser.Get(ask).Want(200)
		wantFetches(c.fetches)
	}
	w.Clock.Advance(time.Minute)
	missing := rig.AuthorizeURL(w.mcp, "client_id", p.URL+"/missing")
	for _, c := range []*rig.Client{w.Client, w.browser} {
		for range 15 {
			c.Get(missing)
		}
		wantFetches(10)
	}
	w.browser.Get(missing).Want(429)
	w.browser.Get(ask).Want(200)
}

func TestTheSettingsCanCloseRegistrationOrNameTheHosts(t *testing.T) {
	t.Parallel()
	p := publish(t)
	w := start(t, p.settings())
	published, registered := p.document("/c", nil), w.Post(register, J{"redirect_uris": []string{rig.RedirectURI}}).String("client_id")
	ofPublished, ofRegistered := w.agent(w.connectAs(published, rig.RedirectURI)), w.agent(w.connectAs(registered, rig.RedirectURI))

	w.Config.OAuth.ClientHosts = []string{"127.0.0.1"}
	w.Restart()
	w.connectAs(published, rig.RedirectURI)
	w.Config.OAuth.ClientHosts = []string{"claude.ai"}
	w.Restart()
	p.fetches.Store(0)
	wantPage(t, w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", published)), "not one that this site allows")
	ofPublished.Get("/mcp").Want(401)
	ofRegistered.Get("/mcp").Want(200)

	w.Config.OAuth = gatehouse.OAuth{Registration: new(false), Clients: []gatehouse.OAuthClient{{ClientID: published, RedirectURIs: []string{rig.RedirectURI}}}}
	w.Restart()
	w.Get(serverMetadata).Has("registration_endpoint", nil).Has("client_id_metadata_document_supported", false)
	w.Post(register, J{"redirect_uris": []string{rig.RedirectURI}}).Want(404)
	wantPage(t, w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", registered)), "not one that this site allows")
	ofRegistered.Get("/mcp").Want(401)
	if w.connectAs(published, rig.RedirectURI); p.fetches.Load() != 0 {
		t.Error("a document was fetched")
	}
}
