package federation

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// Tokens accepts the access tokens of the OpenID Connect provider. It is an authn.Issuer.
type Tokens struct {
	provider *sso.Provider
	service  *Service
}

// NewTokens returns a Tokens that admits people through service.
func NewTokens(provider *sso.Provider, service *Service) *Tokens {
	return &Tokens{provider: provider, service: service}
}

// Issued reports whether iss is the provider's.
func (t *Tokens) Issued(iss string) bool { return t.provider.Issued(iss) }

// Verify checks an access token.
func (t *Tokens) Verify(ctx context.Context, token string) (*session.Bearer, error) {
	claims, err := t.provider.VerifyAccessToken(ctx, token)
	if err != nil {
		return nil, err
	}
	rights := t.provider.Rights(claims)
	return &session.Bearer{
		Issuer: t.provider.Name(), Subject: claims.Subject, SID: claims.SID, Client: claims.AuthorizedParty,
		Token: sso.Tokens{IssuedAt: claims.IssuedAt.Time(), Expiry: claims.Expiry.Time(), Rights: rights},
		Start: func(ctx context.Context, by identity.Caller) (*session.Issued, error) {
			grant := &sso.Grant{Claims: claims, Tokens: sso.Tokens{Rights: rights}}
			return t.service.StartSession(ctx, session.SignIn{Via: session.ViaToken, By: by, Grant: grant}, false)
		},
	}, nil
}
