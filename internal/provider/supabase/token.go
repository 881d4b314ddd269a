package supabase

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// Claims is what a user's verified access token says.
type Claims struct {
	jwt.Claims
	Role      string `json:"role"`
	SessionID string `json:"session_id"`
	Anonymous bool   `json:"is_anonymous"`
	Level     string `json:"aal"`
	// ClientID is set in a token that the project's OAuth server gave to another app.
	ClientID string `json:"client_id"`
	Methods  []struct {
		At *jwt.NumericDate `json:"timestamp"`
	} `json:"amr"`

	token string
}

// HadSecondFactor reports whether the token's session has given one to Supabase.
func (c *Claims) HadSecondFactor() bool { return c.Level == "aal2" }

// SignedInAt returns when the token's session began, which a refresh does not move, or the zero time if it does not say.
func (c *Claims) SignedInAt() (at time.Time) {
	for _, method := range c.Methods {
		if t := method.At.Time(); at.IsZero() || t.Before(at) {
			at = t
		}
	}
	return at
}

// Session describes the token's session.
func (c *Claims) Session() *session.Foreign {
	return &session.Foreign{Subject: c.Subject, SID: c.SessionID, SignedInAt: c.SignedInAt(), IssuedAt: c.IssuedAt.Time(), Expiry: c.Expiry.Time()}
}

// Verify checks a user's access token, without asking Supabase about it. The claims always have a Subject and a SessionID.
//
// A project's anon key is public, and is signed with the same secret as its users' tokens. Anyone can get an anonymous
// user's token. An app that a user has let in by OAuth has a token in their name. So a signature proves little,
// and none of those passes.
func (p *Project) Verify(ctx context.Context, token string) (*Claims, error) {
	payload, err := p.signedPayload(ctx, token)
	if err != nil {
		return nil, err
	}
	c := &Claims{token: token}
	switch {
	case json.Unmarshal(payload, c) != nil || !identity.IsText(c.SessionID):
		return nil, identity.InvalidToken("its claims are malformed")
	case !p.Issued(c.Issuer):
		return nil, identity.InvalidToken("its issuer is not the configured one")
	case c.Role != "authenticated" || !slices.Contains(c.Audience, "authenticated") || !isID(c.Subject):
		return nil, identity.InvalidToken("it is not a signed-in user's")
	case c.Anonymous:
		return nil, identity.InvalidToken("it is an anonymous user's")
	case c.ClientID != "":
		return nil, identity.InvalidToken("it was issued to one of the project's OAuth clients")
	}
	if err := sso.CheckTimes(&c.Claims, p.now()); err != nil {
		return nil, err
	}
	if c.SessionID == "" {
		c.SessionID = secret.Digest(string(payload))
	}
	return c, nil
}

// signedPayload chooses one key by the token's algorithm, so that a public key never serves as a shared secret.
func (p *Project) signedPayload(ctx context.Context, token string) ([]byte, error) {
	if !isHS256(token) {
		payload, _, err := p.keys.Verify(ctx, token, false)
		return payload, err
	}
	if p.cfg.JWTSecret == "" {
		return nil, identity.InvalidToken("it is signed with a shared secret, and supabase.jwt_secret is not set")
	}
	payload, err := secret.VerifyHS256(p.cfg.JWTSecret, token)
	if err != nil {
		return nil, identity.InvalidToken(err.Error())
	}
	return payload, nil
}

// SecretIsWrong reports whether the API key is one that the project's shared secret signed, and jwt_secret is not that.
func (p *Project) SecretIsWrong() bool {
	_, err := secret.VerifyHS256(p.cfg.JWTSecret, p.cfg.Key)
	return err != nil && p.cfg.JWTSecret != "" && isHS256(p.cfg.Key)
}

func isHS256(token string) bool {
	_, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.HS256})
	return err == nil
}

// PublishedKeys returns the project's public keys. One that signs with a shared secret has none.
func (p *Project) PublishedKeys(ctx context.Context) ([]json.RawMessage, error) {
	var set struct{ Keys []json.RawMessage }
	err := p.do(ctx, call{method: http.MethodGet, path: "/.well-known/jwks.json"}, &set)
	if err == nil && set.Keys == nil {
		err = outage(errors.New("its jwks.json is not a key set"))
	}
	return set.Keys, err
}

// PublishedIssuer returns the iss that the project says its tokens have. Older versions of Supabase do not say.
func (p *Project) PublishedIssuer(ctx context.Context) (string, error) {
	var metadata struct{ Issuer string }
	err := p.do(ctx, call{method: http.MethodGet, path: "/.well-known/openid-configuration"}, &metadata)
	return metadata.Issuer, err
}
