package sso

import (
	"context"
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

// VerifyAccessToken checks a bearer token: signature, issuer, time, type and audience.
// It does not ask the provider whether the token has been revoked. The claims always have a Subject and a SID.
func (p *Provider) VerifyAccessToken(ctx context.Context, token string) (*Claims, error) {
	c, err := p.verifyAccess(ctx, token, false)
	if err != nil {
		return nil, err
	}
	if !p.isAccessToken(c) {
		return nil, identity.InvalidToken("it is not an access token")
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
		return nil, identity.InvalidToken("it was issued for another client")
	}
	if c.Subject == "" {
		return nil, identity.InvalidToken(`it has no sub claim; give the client Keycloak's "basic" scope`)
	}
	return c, nil
}

// isAccessToken tells access tokens from the ID and logout tokens that pass every other check.
func (p *Provider) isAccessToken(c *Claims) bool {
	switch {
	case p.keycloak || c.Type != "":
		return c.Type == "Bearer"
	case c.TokenUse != "":
		return c.TokenUse == "access"
	case strings.HasSuffix(strings.ToLower(c.headerType), "at+jwt"):
		return true
	default:
		// Unmarked, it must be meant for an API: ID and logout tokens are meant for a client.
		return c.Events == nil && !c.Audience.Contains(p.cfg.ClientID) && slices.ContainsFunc(p.cfg.Audiences, c.Audience.Contains)
	}
}

func (p *Provider) verifyAccess(ctx context.Context, token string, fromProvider bool) (*Claims, error) {
	c, err := p.verify(ctx, token, fromProvider)
	if err != nil {
		return nil, err
	}
	if id := oktaUserID(c); id != "" && !p.keycloak {
		c.Subject = id
	}
	switch {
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
		return nil, identity.InvalidToken("it was issued for another client")
	case c.Subject == "":
		return nil, identity.InvalidToken("it has no sub claim")
	}
	return c, nil
}

// verify checks what all of the provider's tokens share: signature, issuer and time.
func (p *Provider) verify(ctx context.Context, token string, fromProvider bool) (*Claims, error) {
	payload, header, err := p.keys.Verify(ctx, token, fromProvider)
	if err != nil {
		return nil, err
	}
	c, err := parseClaims(payload)
	c.token = token
	c.headerType, _ = header.ExtraHeaders[jose.HeaderType].(string)
	switch {
	case err != nil:
		return nil, identity.InvalidToken(err.Error())
	case !p.isIssuerOf(c, header.KeyID):
		return nil, identity.InvalidToken("its issuer is not the configured one")
	}
	if err := CheckTimes(&c.Claims, p.now()); err != nil {
		return nil, err
	}
	p.readEmail(c)
	return c, nil
}

// CheckTimes refuses a token that never expires, has expired, or is not valid yet. It allows for Skew.
func CheckTimes(c *jwt.Claims, now time.Time) error {
	switch {
	case c.Expiry == nil:
		return identity.InvalidToken("it has no exp claim")
	case !now.Before(c.Expiry.Time().Add(Skew)):
		return identity.InvalidToken("it has expired")
	case c.NotBefore.Time().After(now.Add(Skew)), c.IssuedAt.Time().After(now.Add(Skew)):
		return identity.InvalidToken("it is not valid yet")
	}
	return nil
}
