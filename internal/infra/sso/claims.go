package sso

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Claims is what a verified token says.
type Claims struct {
	jwt.Claims
	Type            string           `json:"typ"`
	AuthorizedParty string           `json:"azp"`
	ClientID        string           `json:"client_id"`
	SID             string           `json:"sid"`
	Nonce           string           `json:"nonce"`
	AuthTime        *jwt.NumericDate `json:"auth_time"`
	Events          json.RawMessage  `json:"events"`
	// TokenUse is Cognito's word for the type: "access" or "id".
	TokenUse string `json:"token_use,omitempty"`

	Tenant looseText `json:"tenant_id"`

	// Email and EmailVerified are as the settings have them read, which may differ from the claims of those names.
	Email             string    `json:"email"`
	EmailVerified     looseBool `json:"email_verified"`
	Name              string    `json:"name"`
	GivenName         string    `json:"given_name"`
	FamilyName        string    `json:"family_name"`
	PreferredUsername string    `json:"preferred_username"`

	emailProof EmailProof
	headerType string
	payload    []byte
	token      string
	// members is the payload, split when it is first needed.
	members members
}

// decisive are the claims on which it depends whether a token is accepted, and as whose.
var decisive = []string{"iss", "sub", "aud", "exp", "nbf", "iat", "azp", "client_id", "typ", "token_use", "nonce"}

// parseClaims ignores a claim of an odd type, unless it is decisive. With an error, it still returns those that it could read.
func parseClaims(payload []byte) (c *Claims, err error) {
	if c = (&Claims{payload: payload}); json.Unmarshal(payload, c) != nil {
		c = &Claims{payload: payload}
		if len(c.all()) == 0 {
			return c, errors.New("its claims are not a JSON object")
		}
		for _, name := range slices.Sorted(maps.Keys(c.members)) {
			alone, _ := json.Marshal(members{name: c.members[name]})
			if json.Unmarshal(alone, new(Claims)) == nil {
				_ = json.Unmarshal(alone, c)
			} else if slices.Contains(decisive, strings.ToLower(name)) {
				err = cmp.Or(err, fmt.Errorf("its %s claim is of the wrong type", strings.ToLower(name)))
			}
		}
	}
	for _, claim := range [][2]string{{"sub", c.Subject}, {"sid", c.SID}, {"jti", c.ID}} {
		if !identity.IsText(claim[1]) {
			err = cmp.Or(err, fmt.Errorf("its %s claim is not text", claim[0]))
		}
	}
	return c, err
}

// members are those of a JSON object.
type members map[string]json.RawMessage

// membersOf returns an empty map for anything but an object.
func membersOf(data []byte) (m members) {
	if json.Unmarshal(data, &m) != nil || m == nil {
		return members{}
	}
	return m
}

// find returns the member of that whole name, or else follows the name's dots into nested objects.
// A name may have dots of its own at any level, as Auth0's claims and Keycloak's client ids do.
func (m members) find(name string) json.RawMessage {
	if value := m[name]; value != nil && string(value) != "null" {
		return value
	}
	for i := range len(name) {
		if name[i] == '.' && m[name[:i]] != nil {
			if value := membersOf(m[name[:i]]).find(name[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

// text returns a member that is a string, or else "".
func (m members) text(name string) (s string) {
	_ = json.Unmarshal(m.find(name), &s)
	return s
}

func (c *Claims) all() members {
	if c.members == nil {
		c.members = membersOf(c.payload)
	}
	return c.members
}

// without drops the claims that newer sources also have, and returns c. Any of them may be nil.
func (c *Claims) without(newer ...*Claims) *Claims {
	for _, source := range newer {
		if c != nil && source != nil {
			maps.DeleteFunc(c.all(), func(name string, _ json.RawMessage) bool { return source.all()[name] != nil })
		}
	}
	return c
}

// looseBool also reads "true", 1 and "1", as some providers write it.
type looseBool bool

func (b *looseBool) UnmarshalJSON(data []byte) error {
	*b = looseBool(isTrue(data))
	return nil
}

func isTrue(value []byte) bool {
	word := strings.Trim(string(value), `"`)
	return word == "1" || strings.EqualFold(word, "true")
}

// tokenSIDPrefix marks the stand-in session id of a token that has none.
const tokenSIDPrefix = "jti:"

// SingleToken reports whether the session is only this one token, as a service account's is.
func (c *Claims) SingleToken() bool { return IsTokenSID(c.SID) }

// IsTokenSID reports whether a session id is such a stand-in, which the provider would not know.
func IsTokenSID(sid string) bool { return strings.HasPrefix(sid, tokenSIDPrefix) }

// Token returns the token that the claims are from.
func (c *Claims) Token() string { return c.token }

// Since returns the earliest time that the token vouches for: the sign-in if it says when that was, else its own issue.
func (c *Claims) Since() time.Time {
	if c.AuthTime != nil {
		return c.AuthTime.Time()
	}
	return c.IssuedAt.Time()
}

// Lifetime returns how long the token was issued for.
func (c *Claims) Lifetime(now time.Time) time.Duration {
	if c.IssuedAt == nil {
		return c.Expiry.Time().Sub(now)
	}
	return c.Expiry.Time().Sub(c.IssuedAt.Time())
}

// UnverifiedIssuer returns the iss of a JWT, or "". It is good for choosing a verifier, and for nothing else.
func UnverifiedIssuer(token string) string {
	var claims struct{ Iss string }
	payload := payloadOf(token)
	// Most tokens name it early. Cut off there, the payload is an object only if that claim was not a nested one.
	if _, rest, found := bytes.Cut(payload, []byte(`"iss":"`)); found {
		end := len(payload) - len(rest) + bytes.IndexByte(rest, '"') + 1
		if json.Unmarshal(append(payload[:end:end], '}'), &claims) == nil && claims.Iss != "" {
			return claims.Iss
		}
	}
	_ = json.Unmarshal(payload, &claims) // A token that is malformed has no issuer.
	return claims.Iss
}

// UnverifiedSID returns the sid of a JWT, or "". It is good for counting requests, and for nothing else.
func UnverifiedSID(token string) string { return peek(token).SID }

// UnverifiedIssuedAt returns the iat of a JWT, or the zero time. It is good for a token that the provider has just accepted.
func UnverifiedIssuedAt(token string) time.Time { return peek(token).IssuedAt.Time() }

// peek returns the claims that can be read, without checking any.
func peek(token string) Claims {
	claims, _ := parseClaims(payloadOf(token))
	return *claims
}

func payloadOf(token string) []byte {
	_, rest, _ := strings.Cut(token, ".")
	payload, _, _ := strings.Cut(rest, ".")
	data, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil {
		return nil
	}
	return data
}
