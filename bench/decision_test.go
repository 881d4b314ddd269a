//go:build linux

package bench

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// BenchmarkDecision sets a warm request through Handler beside the signature check that the cache spares it.
func BenchmarkDecision(b *testing.B) {
	site := rig.Start(b, gatehouse.Config{Now: time.Now, PersonalKeys: true, OAuth: gatehouse.OAuth{Clients: rig.OAuthClients}, Routes: []gatehouse.Rule{
		{Match: "GET /assets/", Public: true}, {Match: "/admin/", Admin: true}, {Match: "GET /reports/{id}"}, {Match: "/mcp", OAuth: true},
	}})
	site.AddUser("user@example.com", false)
	token := site.Login("user@example.com").String("access_token")
	login := site.Post("/api/auth/login", rig.JSON{"email": "user@example.com", "password": rig.Password, "cookie": true})
	cookies := "theme=dark; gatehouse_session=" + login.Cookie("gatehouse_session").Value + "; csrf_token=" + login.Cookie("csrf_token").Value

	decide := func(r *http.Request, name, value string) func() {
		r.Header.Set(name, value)
		w, allowed := silence{}, false
		handler := site.Gatehouse.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { allowed = true }))
		return func() {
			allowed = false
			if handler.ServeHTTP(w, r); !allowed {
				b.Fatal("a request was refused")
			}
		}
	}
	script := func(path, bearer string) func() {
		r := httptest.NewRequest(http.MethodGet, site.URL+path, nil)
		r.Header = http.Header{"Accept": {"*/*"}, "User-Agent": {"curl/8.5.0"}}
		return decide(r, "Authorization", "Bearer "+bearer)
	}
	browser := site.ByCookie("user@example.com")
	names := []string{
		"One RS256 verification", "A decision: cookie, 13 headers", "A decision: bearer token, 3 headers",
		"A decision: personal key, 3 headers", "A decision: OAuth token, 3 headers",
	}
	works := []func(){
		verifyRS256(b, []byte(token)), decide(browserRequest(), "Cookie", cookies), script("/reports/42?page=2", token),
		script("/reports/42?page=2", browser.PersonalKey(nil)), script("/mcp", browser.Connect(site.URL+"/mcp").String("access_token")),
	}
	micros, ratios := make([][]float64, len(works)), make([][]float64, len(works))
	for round := range *rounds {
		for i, work := range works {
			n, began := 0, time.Now()
			for ; n%100 != 0 || time.Since(began) < *roundTime/4; n++ {
				work()
			}
			micros[i] = append(micros[i], time.Since(began).Seconds()*1e6/float64(n))
			ratios[i] = append(ratios[i], micros[i][round]/micros[0][round])
		}
	}
	v := newVerdicts(b)
	fmt.Print("\n| In the middleware | µs |\n|---|--:|\n")
	for i, name := range names {
		if fmt.Printf("| %s | %.1f |\n", name, median(micros[i])); i > 0 {
			v.atMost(0.1, name+", against RS256", ratios[i]...)
			v.atMost(4, name+", allocations", testing.AllocsPerRun(1000, works[i]))
		}
	}
}

// verifyRS256 is the bare signature check, without the parsing that a JWT library would add.
func verifyRS256(b *testing.B, payload []byte) func() {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		b.Fatal(err)
	}
	digest := sha256.Sum256(payload)
	signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
	if err != nil {
		b.Fatal(err)
	}
	return func() {
		digest := sha256.Sum256(payload)
		if err := rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest[:], signature); err != nil {
			b.Fatal(err)
		}
	}
}

func browserRequest() *http.Request {
	r := httptest.NewRequest(http.MethodGet, "https://app.example.com/reports/42?page=2", nil)
	r.Header = http.Header{
		"Accept":             {"application/json, text/plain, */*"},
		"Accept-Encoding":    {"gzip, deflate, br, zstd"},
		"Accept-Language":    {"en-GB,en;q=0.9"},
		"Connection":         {"keep-alive"},
		"Referer":            {"https://app.example.com/reports"},
		"Sec-Ch-Ua":          {`"Chromium";v="140", "Not=A?Brand";v="24"`},
		"Sec-Ch-Ua-Mobile":   {"?0"},
		"Sec-Ch-Ua-Platform": {`"Linux"`},
		"Sec-Fetch-Dest":     {"empty"},
		"Sec-Fetch-Mode":     {"cors"},
		"Sec-Fetch-Site":     {"same-origin"},
		"User-Agent":         {"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"},
	}
	return r
}

// silence is a ResponseWriter that does nothing.
type silence http.Header

func (s silence) Header() http.Header       { return http.Header(s) }
func (silence) Write(p []byte) (int, error) { return len(p), nil }
func (silence) WriteHeader(int)             {}
