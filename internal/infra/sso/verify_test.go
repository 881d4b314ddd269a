package sso

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

var errInvalid, errOutage = identity.ErrInvalidToken, identity.ErrUnavailable

func TestClaimsOfABearerToken(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	for name, c := range map[string]struct {
		claims object
		want   error
	}{
		"expired within the skew":     {object{"exp": f.in(-59 * time.Second)}, nil},
		"expired by the skew":         {object{"exp": f.in(-60 * time.Second)}, errInvalid},
		"issued within the skew":      {object{"iat": f.in(60 * time.Second)}, nil},
		"issued beyond the skew":      {object{"iat": f.in(61 * time.Second)}, errInvalid},
		"valid from within the skew":  {object{"nbf": f.in(60 * time.Second)}, nil},
		"valid from beyond the skew":  {object{"nbf": f.in(61 * time.Second)}, errInvalid},
		"no expiry":                   {object{"exp": nil}, errInvalid},
		"an expiry that is no number": {object{"exp": "never"}, errInvalid},
		"no subject":                  {object{"sub": nil}, errInvalid},
		"a control byte in the sid":   {object{"sid": "a\x00b"}, errInvalid},
		"another issuer":              {object{"iss": f.issuer + "/"}, errInvalid},
		"one audience of several":     {object{"aud": []string{"other", clientID}}, nil},
		"another audience":            {object{"aud": "other"}, errInvalid},
	} {
		t.Run(name, func(t *testing.T) { f.check(t, f.sign(f.key, "at+jwt", c.claims), c.want) })
	}
}

func TestAnUnmarkedTokenMustBeMeantForAnAPI(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		audiences []string
		claims    object
		want      error
	}{
		"for a listed API":             {[]string{"api"}, object{"aud": "api"}, nil},
		"for an API that is not":       {nil, object{"aud": "api", "azp": clientID}, errInvalid},
		"an ID token":                  {nil, nil, errInvalid},
		"an ID token that lists both":  {[]string{"api", clientID}, object{"aud": []string{"api", clientID}}, errInvalid},
		"a logout token":               {[]string{"api"}, object{"aud": "api", "events": object{}}, errInvalid},
		"marked as Keycloak marks one": {nil, object{"typ": "Bearer"}, nil},
		"marked as something else":     {[]string{"api"}, object{"aud": "api", "typ": "ID"}, errInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFake(t, c.audiences...)
			f.check(t, f.sign(f.key, "JWT", c.claims), c.want)
		})
	}
}

// FuzzVerifyAccessToken wants every text refused, unless it spells the one genuine token. Each spelling
// must then name the same session, or a revoked token could come back in another.
func FuzzVerifyAccessToken(f *testing.F) {
	provider := newFake(f)
	// The workers are processes with servers of their own, and must agree on the token.
	const issuer = "https://issuer.example"
	if _, err := provider.endpoints(f.Context()); err != nil {
		f.Fatal(err)
	}
	provider.public = issuer
	token := provider.sign(provider.key, "at+jwt", object{"iss": issuer})
	genuine, err := provider.VerifyAccessToken(f.Context(), token)
	if err != nil {
		f.Fatal(err)
	}
	parts := strings.Split(token, ".")
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + "."
	for _, seed := range []string{token, token[:9] + "\n" + token[9:], unsigned, parts[0] + ".." + parts[2], "", "..", "a.e30.c", "a.bnVsbA.c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		unverified := []string{UnverifiedIssuer(text), UnverifiedSID(text)}
		switch c, err := provider.VerifyAccessToken(t.Context(), text); {
		case errors.Is(err, errInvalid):
		case err != nil:
			t.Errorf("a bad token is not an outage: %v", err)
		case c.SID != genuine.SID || !slices.Equal(unverified, []string{issuer, ""}):
			t.Errorf("accepted as session %s, and read as %q", c.SID, unverified)
		}
	})
}

// FuzzSignedClaims is for what a provider may sign: a token is refused, or is fit to store.
func FuzzSignedClaims(f *testing.F) {
	for _, claims := range []string{
		`{"typ":"Bearer","tenant_id":["a","b"],"email_verified":"true"}`, `{"events":{"` + logoutEvent + `":{}},"sub":null,"sid":"s"}`,
		`{"typ":"Bearer","aud":7,"realm_access":{"roles":{}},"jti":"\u0000"}`,
	} {
		f.Add(claims)
	}
	provider := newFake(f)
	f.Fuzz(func(t *testing.T, text string) {
		var claims object
		if json.Unmarshal([]byte(text), &claims) != nil {
			return
		}
		token := provider.sign(provider.key, "JWT", claims)
		access, accessErr := provider.VerifyAccessToken(t.Context(), token)
		_, logoutErr := provider.VerifyLogoutToken(t.Context(), token)
		switch {
		case identity.IsOutage(accessErr), identity.IsOutage(logoutErr):
			t.Errorf("a bad token is not an outage: %v, %v", accessErr, logoutErr)
		case accessErr == nil && (access.Subject == "" || access.SID == "" || !identity.IsText(access.Subject+access.SID) || access.Type != "Bearer"):
			t.Errorf("accepted as %+v", access)
		}
	})
}

func TestTheIssuerIsTheTopLevelClaim(t *testing.T) {
	for payload, want := range map[string]string{
		`{"exp":1,"iss":"a","sub":"s"}`: "a", `{"iss": "a"}`: "a", `{"iss":"https:\/\/a"}`: "https://a", `{"iss":"a\"b"}`: `a"b`,
		`{"act":{"iss":"inner"},"iss":"a"}`: "a", `{"x\"iss":"inner","iss":"a"}`: "a", `{"act":[{"iss":"inner"}]}`: "",
		`{"iss":"`: "", `{"iss":7}`: "", ``: "",
	} {
		if got := UnverifiedIssuer("e30." + base64.RawURLEncoding.EncodeToString([]byte(payload)) + ".c"); got != want {
			t.Errorf("%s has the issuer %q, want %q", payload, got, want)
		}
	}
}
