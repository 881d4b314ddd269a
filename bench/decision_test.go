package bench

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// BenchmarkDecision sets a warm request through Handler beside the signature check that the cache spares it.
func BenchmarkDecision(b *testing.B) {
	site := rig.Start(b, gatehouse.Config{Now: time.Now, Routes: []gatehouse.Rule{
		{Match: "GET /assets/", Public: true}, {Match: "/admin/", Admin: true}, {Match: "GET /reports/{id}"},
	}})
	site.AddUser("user@example.com", false)
	token := site.Login("user@example.com").String("access_token")
	login := site.Post("/api/auth/login", rig.JSON{"email": "user@example.com", "password": rig.Password, "cookie": true})
	cookies := "theme=dark; gatehouse_session=" + login.Cookie("gatehouse_session").Value + "; csrf_token=" + login.Cookie("csrf_token").Value

	decide := func(name, value string) func(*testing.B) {
		return func(b *testing.B) {
			r := browserRequest()
			r.Header.Set(name, value)
			w, allowed := silence{}, 0
			handler := site.Gatehouse.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { allowed++ }))
			handler.ServeHTTP(w, r)
			b.ReportAllocs()
			for b.Loop() {
				handler.ServeHTTP(w, r)
			}
			if allowed != b.N+1 {
				b.Fatalf("%d of %d requests were allowed", allowed, b.N+1)
			}
		}
	}
	b.Run("cookie", decide("Cookie", cookies))
	b.Run("bearer", decide("Authorization", "Bearer "+token))
	b.Run("RS256", func(b *testing.B) { verifyRS256(b, []byte(token)) })
}

// verifyRS256 is the bare signature check, without the parsing that a JWT library would add.
func verifyRS256(b *testing.B, payload []byte) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		b.Fatal(err)
	}
	digest := sha256.Sum256(payload)
	signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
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
