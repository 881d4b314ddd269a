package sso

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// Skew is how far the provider's clock may be from ours.
const Skew = 60 * time.Second

// algorithms leaves out "none" and HMAC, which anyone could key with a public key.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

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

	Tenant looseText `json:"tenant_id"`

	Email             string    `json:"email"`
	EmailVerified     looseBool `json:"email_verified"`
	Name              string    `json:"name"`
	GivenName         string    `json:"given_name"`
	FamilyName        string    `json:"family_name"`
	PreferredUsername string    `json:"preferred_username"`
	RealmAccess       struct {
		Roles []string `json:"roles"`
	} `json:"realm_access"`

	headerType string
	payload    []byte
	token      string
}

// looseBool also reads "true", as some providers write it.
type looseBool bool

func (b *looseBool) UnmarshalJSON(data []byte) error {
	*b = strings.Trim(string(data), `"`) == "true"
	return nil
}

// tokenSIDPrefix marks the stand-in session id of a token that has none.
const tokenSIDPrefix = "jti:"

// SingleToken reports whether the session is only this one token, as a service account's is.
func (c *Claims) SingleToken() bool { return IsTokenSID(c.SID) }

// IsTokenSID reports whether a session id is such a stand-in, which the provider would not know.
func IsTokenSID(sid string) bool { return strings.HasPrefix(sid, tokenSIDPrefix) }

// ParseEmail returns the email as Gatehouse stores it, or "" if there is no valid one, as for a service account.
func (c *Claims) ParseEmail() (email string, verified bool) {
	email, _ = identity.ParseEmail(c.Email)
	return email, email != "" && bool(c.EmailVerified)
}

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
func peek(token string) (claims Claims) {
	if json.Unmarshal(payloadOf(token), &claims) != nil {
		claims.Issuer = UnverifiedIssuer(token) // One claim of an odd type must not hide it.
	}
	return claims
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

// VerifyAccessToken checks a bearer token: signature, issuer, time, type and audience.
// It does not ask the provider whether the token has been revoked. The claims always have a Subject and a SID.
func (p *Provider) VerifyAccessToken(ctx context.Context, token string) (*Claims, error) {
	c, err := p.verifyAccess(ctx, token, false)
	if err != nil {
		return nil, err
	}
	if !p.isAccessToken(c) {
		return nil, invalid("it is not an access token")
	}
	// Another client's lightweight token is worth asking about only if it could be meant for one of sso.audiences.
	if len(p.cfg.Audiences) > 0 || p.isClient(c.AuthorizedParty) {
		if err := p.fillIn(ctx, token, c); err != nil {
			return nil, err
		}
	}
	accepted := p.isClient
	if len(p.cfg.Audiences) > 0 {
		accepted = func(name string) bool { return slices.Contains(p.cfg.Audiences, name) }
	}
	if !slices.ContainsFunc(c.Audience, accepted) && !accepted(c.AuthorizedParty) && !accepted(c.ClientID) {
		return nil, invalid("it was issued for another client")
	}
	if c.Subject == "" {
		return nil, invalid(`it has no sub claim; give the client Keycloak's "basic" scope`)
	}
	return c, nil
}

// isAccessToken tells access tokens from the ID and logout tokens that pass every other check.
func (p *Provider) isAccessToken(c *Claims) bool {
	switch {
	case p.keycloak || c.Type != "":
		return c.Type == "Bearer"
	case strings.HasSuffix(strings.ToLower(c.headerType), "at+jwt"):
		return true
	default:
		// Unmarked, it must be meant for an API: ID and logout tokens are meant for a client.
		return c.Events == nil && !c.Audience.Contains(p.cfg.ClientID) && slices.ContainsFunc(p.cfg.Audiences, c.Audience.Contains)
	}
}

func (p *Provider) verifyAccess(ctx context.Context, token string, fromProvider bool) (*Claims, error) {
	c, err := p.verify(ctx, token, fromProvider)
	switch {
	case err != nil:
		return nil, err
	case c.SID == "" && c.ID != "":
		c.SID = tokenSIDPrefix + c.ID
	case c.SID == "":
		// One token has many spellings and can have several signatures, but only one payload.
		c.SID = tokenSIDPrefix + secret.Digest(string(c.payload))
	}
	return c, nil
}

func (p *Provider) verifyID(ctx context.Context, token string) (*Claims, error) {
	c, err := p.verify(ctx, token, true)
	switch {
	case err != nil:
		return nil, err
	case !slices.ContainsFunc(c.Audience, p.isClient), c.AuthorizedParty != "" && !p.isClient(c.AuthorizedParty):
		return nil, invalid("it was issued for another client")
	case c.Subject == "":
		return nil, invalid("it has no sub claim")
	}
	return c, nil
}

// verify checks what all of the provider's tokens share: signature, issuer and time.
func (p *Provider) verify(ctx context.Context, token string, fromProvider bool) (*Claims, error) {
	payload, header, err := p.keys.Verify(ctx, token, fromProvider)
	if err != nil {
		return nil, err
	}
	c := &Claims{payload: payload, token: token}
	c.headerType, _ = header.ExtraHeaders[jose.HeaderType].(string)
	now := p.now()
	switch {
	case json.Unmarshal(payload, c) != nil || !identity.IsText(c.Subject+c.SID+c.ID):
		return nil, invalid("its claims are malformed")
	case !p.Issued(c.Issuer):
		return nil, invalid("its issuer is not the configured one")
	case c.Expiry == nil:
		return nil, invalid("it has no exp claim")
	case !now.Before(c.Expiry.Time().Add(Skew)):
		return nil, invalid("it has expired")
	case c.NotBefore.Time().After(now.Add(Skew)), c.IssuedAt.Time().After(now.Add(Skew)):
		return nil, invalid("it is not valid yet")
	}
	return c, nil
}

func invalid(reason string) error {
	return identity.ErrInvalidToken.Saying("The token is not valid: %s.", reason)
}
