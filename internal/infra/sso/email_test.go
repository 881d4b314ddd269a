package sso

import (
	"encoding/json"
	"net/http"
	"net/url"
	"testing"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func TestAnEmailIsNeverProvedByLessThanItsProviderCanKnow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		marks := rapid.SampledFrom([]any{nil, true, false, "true", "1", "false", 0, "yes", []any{true}})
		email := rapid.SampledFrom([]string{"a@example.com", "a@gmail.com", "a@sub.example.com", "a@example.com.evil.test", "", "example.com"})
		claims := object{"email": email.Draw(t, "email"), "email_verified": marks.Draw(t, "verified"), "xms_edov": marks.Draw(t, "edov")}
		for name, value := range map[string]any{"hd": "example.com", "tid": "tenant", "token_use": "id"} {
			if rapid.Bool().Draw(t, name) {
				claims[name] = value
			}
		}
		p := &Provider{google: rapid.Bool().Draw(t, "google")}
		trusting := rapid.Bool().Draw(t, "trusting")
		if trusting {
			p.cfg.TrustEmail = []string{"@example.com"}
		}
		payload, _ := json.Marshal(claims)
		c, _ := parseClaims(payload)
		p.readEmail(c)

		says := func(name string) bool { return claims[name] == true || claims[name] == "true" || claims[name] == "1" }
		trusted := trusting && claims["email"] == "a@example.com"
		byEntra := says("xms_edov") && claims["tid"] != nil
		byGoogle := p.google && says("email_verified") && (claims["hd"] != nil || claims["email"] == "a@gmail.com")
		choosesOwn := p.google || claims["token_use"] != nil
		switch parsed, verified := c.ParseEmail(); {
		case c.emailProof == EmailOwned && !trusted && !byEntra && !byGoogle:
			t.Fatalf("%s is taken as the provider's own", payload)
		case verified && !says("email_verified") && !byEntra && (!trusted || choosesOwn):
			t.Fatalf("%s is taken as verified", payload)
		case verified && p.google && c.emailProof != EmailOwned:
			t.Fatalf("%s is taken as verified on a private Google account's word", payload)
		case parsed != "" && (byEntra || byGoogle || (trusted && !choosesOwn)) && c.emailProof != EmailOwned:
			t.Fatalf("%s is not taken as the provider's own", payload)
		}
	})
}

// toServer sends every request to one server, whatever host it is for.
type toServer struct{ host string }

func (to toServer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.URL.Scheme, r.URL.Host = "http", to.host
	return http.DefaultTransport.RoundTrip(r)
}

func TestGoogleAsTheMethodsProviderIsAskedForConsentAndNeedsHD(t *testing.T) {
	f := newFake(t)
	server, _ := url.Parse(f.issuer)
	f.issuer = config.GoogleIssuer
	f.on(discoveryPath, answer(http.StatusOK, f.discovery()))
	f.Provider = New(&config.Settings{Config: config.Config{SSO: config.SSO{Issuer: f.issuer, ClientID: clientID, ClientSecret: "secret"}, Now: f.clock.Now}})
	f.http.Transport = toServer{server.Host}

	_, address, err := f.Begin(t.Context(), Request{})
	asked, _ := url.Parse(address)
	if query := asked.Query(); err != nil || query.Get("access_type") != "offline" || query.Get("prompt") != "consent select_account" || query.Get("scope") != "openid profile email" {
		t.Errorf("Google is asked %s, %v", address, err)
	}
	for hd, want := range map[string]bool{"": false, "example.com": true} {
		c, err := f.verifyID(t.Context(), f.sign(f.key, "JWT", object{
			"iss": "accounts.google.com", "aud": clientID, "email": "ada@example.com", "email_verified": true, "hd": hd,
		}))
		if err != nil {
			t.Fatal(err)
		}
		if _, verified := c.ParseEmail(); verified != want {
			t.Errorf("with hd %q the email is verified: %t", hd, verified)
		}
	}
}

func FuzzUserInfoAndRights(f *testing.F) {
	f.Add(`{"sub":"1","email":"a@example.com"}`, `{"sub":"1","email":"b@example.com","email_verified":"1","groups":{"a":{},"b":false}}`)
	f.Add(`{"sub":1,"a.b":["x",2,null],"a":{"b":"y"}}`, `[]`)
	f.Add(`0`, `null`)
	p := &Provider{cfg: config.SSO{EmailClaim: "email", RolesClaims: []string{"a.b", "roles"}, GroupsClaim: "groups"}}
	f.Fuzz(func(t *testing.T, token, userInfo string) {
		c, _ := parseClaims([]byte(token))
		info, _ := parseClaims([]byte(userInfo))
		p.readEmail(c)
		p.readEmail(info)
		before, wasVerified := c.ParseEmail()
		theirs, _ := info.ParseEmail()
		p.mergeProfile(c, info)
		after, verified := c.ParseEmail()
		if before != "" && (after != before || (verified && !wasVerified && theirs != "" && theirs != before)) {
			t.Errorf("%q became %q, verified %t, by userinfo about %q", before, after, verified, theirs)
		}
		r := p.Rights(c, info)
		for _, name := range append(r.Roles, r.Groups...) {
			if name == "" || (after != "" && !identity.IsText(after)) {
				t.Errorf("the rights are %+v, and the email %q", r, after)
			}
		}
	})
}
