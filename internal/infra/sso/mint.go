package sso

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

const (
	// jwtGrant is the grant type of RFC 7523, which Keycloak calls the JWT Authorization Grant.
	jwtGrant = "urn:ietf:params:oauth:grant-type:jwt-bearer"
	// GrantAlias names the identity provider that stands for us in the realm.
	GrantAlias = "gatehouse"
	// GrantIssuer is the iss of our assertions. Keycloak wants an https URL, and never calls it; ours may change, or be http.
	GrantIssuer   = "https://gatehouse.invalid"
	assertionLife = 2 * time.Minute
)

// ErrUnknownSubject means that the grant works, but that no user has the federated identity. It comes inside an outage.
var ErrUnknownSubject = errors.New("no user at Keycloak has this federated identity")

// GrantSigner signs our assertions. The realm holds its public key, so Keycloak need not reach Gatehouse.
func GrantSigner(keys *secret.Keys) *secret.Signer { return keys.DerivedSigner("JWT grant") }

// Mint has Keycloak issue an access token for a user on our word. The grant has no refresh token, and its SID is the token's own.
func (p *Provider) Mint(ctx context.Context, keys *secret.Keys, clientID, subject string) (*Grant, error) {
	m, err := p.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	audience := m.Issuer
	if m.followsHost {
		audience = p.public
	}
	assertion, err := GrantSigner(keys).Sign("JWT", jwt.Claims{
		Issuer: GrantIssuer, Subject: subject, Audience: jwt.Audience{audience}, ID: rand.Text(), Expiry: jwt.NewNumericDate(p.now().Add(assertionLife)),
	})
	if err != nil {
		return nil, err
	}
	g, err := p.grant(ctx, url.Values{"grant_type": {jwtGrant}, "assertion": {assertion}, "scope": {p.scope(m, false)}, "client_id": {clientID}}, Tokens{})
	switch refusal, refused := errors.AsType[*oauthError](err); {
	case refused && refusal.Description == "User not found":
		return nil, Outage(ErrUnknownSubject)
	case refused && refusal.Description == "User is not enabled":
		return nil, identity.ErrLocked
	case refused && refusal.Description == "Account is not fully set up":
		return nil, identity.ErrAccountIncomplete
	case refused:
		return nil, Outage(fmt.Errorf(`the JWT Authorization Grant was refused (%w); run "gatehouse check"`, refusal))
	case err != nil:
		return nil, err
	}
	// The access token is the one that will come back, so its claims count. An ID token would name no session to end.
	g.ID, g.Refresh = "", ""
	if g.Claims, err = p.VerifyAccessToken(ctx, g.Access); err != nil {
		return nil, Outage(errors.New("a minted token was refused: " + err.Error()))
	}
	if g.Claims.Subject != subject {
		return nil, Outage(errors.New("another user at Keycloak has this user's federated identity"))
	}
	return g, nil
}

// UnverifiedClient returns the client that a token was issued to. It is good for a token that we hold, and for no other.
func UnverifiedClient(token string) string { return peek(token).AuthorizedParty }

// GrantRefusal returns the provider's words if err holds its refusal.
func GrantRefusal(err error) (code, description string) {
	if e, ok := errors.AsType[*oauthError](err); ok {
		return e.Code, e.Description
	}
	return "", ""
}

// Mint tries the grant, and keeps no token.
func (pr Probe) Mint(ctx context.Context, keys *secret.Keys, clientID, subject string) error {
	_, err := pr.p.Mint(ctx, keys, clientID, subject)
	return err
}
