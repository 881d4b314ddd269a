package accounts

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// These feed the parsers that lie deep inside a request. Whatever the input, it is no outage, and opens nothing.

// fuzzed is a site that is asked in this process, so that a request can hold what no client would send.
type fuzzed struct {
	*rig.Site
	handler http.Handler
}

func startFuzzed(f *testing.F, cfg gatehouse.Config) fuzzed {
	site := rig.Start(f, cfg, rig.AtLocalhost)
	return fuzzed{site, site.Gatehouse.Handler(http.HandlerFunc(rig.Echo))}
}

// ask sends a request from 192.0.2.1. headers are names and values.
func (s fuzzed) ask(t *testing.T, method, target, body string, headers ...string) *httptest.ResponseRecorder {
	t.Helper()
	defer s.Log.Reset()
	path, query, _ := strings.Cut(target, "?")
	r, w := httptest.NewRequest(method, s.URL+path, strings.NewReader(body)), httptest.NewRecorder()
	r.URL.RawQuery = query
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	if s.handler.ServeHTTP(w, r); w.Code >= 500 {
		t.Fatalf("%s %s: %d %s\n%s", method, target, w.Code, w.Body, s.Log)
	}
	return w
}

// shared lets a fake serve all of a target's inputs, during which F.Helper would panic.
type shared struct{ testing.TB }

func (shared) Helper() {}

func FuzzTheClaimsOfASignedToken(f *testing.F) {
	for _, claims := range []string{`{}`, `{"sub":7}`, `{"sub":null,"userId":[]}`, `{"amr":[{}],"exp":1e18}`, `{"session_id":"\u0000"}`, `{"iat":-1e30}`} {
		f.Add(claims, true)
		f.Add(claims, false)
	}
	project := testenv.Supabase(shared{f}, time.Now)
	site := startFuzzed(f, gatehouse.Config{
		SharedSecret: project.Secret, Supabase: gatehouse.Supabase{URL: project.URL, Key: project.AnonKey, JWTSecret: project.Secret},
	})
	id := project.Put(testenv.SupabaseUser{Email: ada})
	site.Bearer(project.Token(id)).Get("/").Want(200)
	site.AddUser(boss, true)
	f.Fuzz(func(t *testing.T, text string, ofOlderSystem bool) {
		claims := testenv.Claims{}
		if ofOlderSystem {
			claims["iss"] = nil
		}
		if json.Unmarshal([]byte(text), &claims) != nil {
			return
		}
		w := site.ask(t, "GET", "/", "", "Authorization", "Bearer "+project.Token(id, claims))
		if w.Code != 401 && !strings.Contains(w.Body.String(), `"X-Gatehouse-User":"`+id+`"`) {
			t.Errorf("%d %s", w.Code, w.Body)
		}
	})
}

func FuzzAPasskeysAnswer(f *testing.F) {
	site := startFuzzed(f, gatehouse.Config{})
	site.AddUser(ada, false)
	tokens, key := site.Login(ada), rig.NewPasskey(site.URL)
	user := site.Bearer(tokens.String("access_token"))
	key.Register(user)
	assertion, attestation := key.Assert(site.Client), key.Attest(user)
	parts := []string{"clientDataJSON", "authenticatorData", "signature", "userHandle", "attestationObject"}
	for i := range parts {
		f.Add(uint8(i), uint8(0), []byte{1})
		f.Add(uint8(i), uint8(32), []byte{4})
	}
	// Each run has keys of its own, so the input is a change to a genuine answer.
	f.Fuzz(func(t *testing.T, part, at uint8, flips []byte) {
		name, path, answer := parts[int(part)%len(parts)], "/passkeys/login", maps.Clone(assertion)
		if name == "attestationObject" {
			path, answer = "/passkeys/register", maps.Clone(attestation)
		}
		response := maps.Clone(answer["response"].(J))
		data, _ := base64.RawURLEncoding.DecodeString(response[name].(string))
		data = append(data, make([]byte, max(0, int(at)+len(flips)-len(data)))...)
		for i, flip := range flips {
			data[int(at)+i] ^= flip
		}
		changed := base64.RawURLEncoding.EncodeToString(data)
		if changed == response[name] {
			return
		}
		response[name], answer["response"] = changed, response
		body, _ := json.Marshal(answer)
		// A signature has more than one spelling, and no attestation is asked for.
		w := site.ask(t, "POST", api+path, string(body), "Authorization", "Bearer "+tokens.String("access_token"))
		if w.Code < 400 && name != "signature" && name != "attestationObject" {
			t.Errorf("a changed %s was accepted", name)
		}
	})
}

func FuzzAStripeEvent(f *testing.F) {
	for _, object := range []string{`null`, `[]`, `{"customer":"\u0000"}`, `{"customer":{"id":"c"}}`, `{"parent":{"subscription_details":{"subscription":"s"}}}`} {
		f.Add(`{"id":"evt_1","type":"invoice.paid","data":{"object":`+object+`}}`, "t=1,v1=00")
	}
	site := startFuzzed(f, gatehouse.Config{
		Stripe: gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: testenv.Stripe(f, nil).URL},
	})
	f.Fuzz(func(t *testing.T, body, forged string) {
		site.ask(t, "POST", api+"/webhook", body, "Stripe-Signature", testenv.StripeSignature(body, testenv.StripeWebhookSecret, time.Now()))
		if w := site.ask(t, "POST", api+"/webhook", body, "Stripe-Signature", forged); w.Code < 400 {
			t.Error("a forged signature was accepted")
		}
	})
}

func FuzzAForwardAuthQuestion(f *testing.F) {
	f.Add("GET", "/launch/?token=ghl_a&token=b", "Acme.Example.com.:80", "Bearer a.b.c", "gatehouse_session="+strings.Repeat("a", 43))
	f.Add("post", "/a;b/%2e?%", "[::1]", "apikey\tghk_", "=;;")
	site := startFuzzed(f, gatehouse.Config{
		TrustedProxies: []string{"192.0.2.1"}, BaseDomain: "example.com", Routes: []gatehouse.Rule{{Match: "/launch/", QueryToken: true}},
	})
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
	f.Fuzz(func(t *testing.T, method, uri, host, authorization, cookie string) {
		w := site.ask(t, "GET", api+"/verify", "", "Accept", "text/html", "X-Forwarded-Method", method, "X-Forwarded-Uri", uri, "X-Forwarded-Host", host,
			"Authorization", authorization, "Cookie", cookie)
		if w.Code < 300 && !strings.Contains(authorization, rig.StaticKey) {
			t.Error("a stranger was let in")
		}
		to, err := url.Parse(w.Header().Get("Location"))
		if err != nil || (w.Code == 302 && to.Hostname() != "localhost" && to.Hostname() != "acme.example.com") {
			t.Errorf("sign-in is at %q", w.Header().Get("Location"))
		}
	})
}

func FuzzTheQueryOfARoute(f *testing.F) {
	for _, query := range []string{"limit=1&cursor=MS5h&q=%25_", "since=2026-01-31&until=0000-01-01T00:00:00+23:59&user=%00", "state=a.b&handover=%", "email=<i>&code=\"'"} {
		f.Add(query)
	}
	site := startFuzzed(f, gatehouse.Config{})
	site.AddUser(boss, true)
	f.Fuzz(func(t *testing.T, query string) {
		for _, path := range []string{api + "/audit", api + "/users", "/auth/login", "/auth/reset", "/auth/confirm"} {
			w := site.ask(t, "GET", path+"?"+query, "", "Authorization", "Bearer "+rig.StaticKey)
			if strings.HasPrefix(path, "/auth/") && strings.Contains(w.Body.String(), "<i>") {
				t.Errorf("%s shows the query as HTML", path)
			}
		}
	})
}
