package authn

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about the tokens of an older system, which shared_secret verifies. Whoever has that secret can
// be anyone, so they reach the app and little else, and never as an admin.

type sharedClaims struct {
	Expiry    *jwt.NumericDate `json:"exp"`
	NotBefore *jwt.NumericDate `json:"nbf"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	Sub       looseID          `json:"sub"`
	ID        looseID          `json:"id"`
	UserID    looseID          `json:"userId"`
}

// Older systems sign refresh, reset and invitation tokens with the same secret, and mark them in one of these claims.
var (
	kindClaims = []string{"type", "typ", "token_type", "tokenType", "token_use"}
	// Some put the kind of user there, such as "customer", so only the marks of other uses are refused.
	otherKinds = regexp.MustCompile(`(?i)refresh|offline|reset|recover|forgot|password|invit|verif|confirm|activat|magic|mfa|2fa|otp|unsubscribe`)
)

// otherUse returns the claim which says that a token is not for signing in, or "".
func otherUse(payload []byte) string {
	var claims map[string]any
	_ = json.Unmarshal(payload, &claims) // It has been read once already.
	if claims["purpose"] != nil {
		return "purpose"
	}
	// A Supabase project signs with the same secret what it gives to other people's OAuth clients.
	if claims["client_id"] != nil && claims["role"] == "authenticated" {
		return "client_id"
	}
	for _, name := range kindClaims {
		if otherKinds.MatchString(fmt.Sprint(claims[name])) {
			return name
		}
	}
	return ""
}

// looseID is a string or a number.
type looseID string

func (id *looseID) UnmarshalJSON(data []byte) error {
	if data[0] >= '0' && data[0] <= '9' {
		*id = looseID(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(id))
}

func (a *Authenticator) loadSharedToken(ctx context.Context, token string) (*Principal, error) {
	c, err := a.verifyShared(token)
	if err != nil {
		return nil, identity.InvalidToken(err.Error())
	}
	return a.readUser(ctx, string(cmp.Or(c.Sub, c.ID, c.UserID)), c.IssuedAt.Time(), c.Expiry.Time())
}

func (a *Authenticator) verifyShared(token string) (*sharedClaims, error) {
	c, now := new(sharedClaims), a.settings.Now()
	switch payload, err := secret.VerifyHMAC(a.settings.SharedSecret, token); {
	case err != nil:
		return nil, err
	case json.Unmarshal(payload, c) != nil || !identity.IsText(string(c.Sub+c.ID+c.UserID)):
		return nil, errors.New("its claims are malformed")
	case otherUse(payload) != "":
		return nil, fmt.Errorf("its %s claim says that it is not for signing in", otherUse(payload))
	case c.Expiry == nil:
		return nil, errors.New("it has no exp claim")
	case !now.Before(c.Expiry.Time()):
		return nil, errors.New("it has expired")
	case c.NotBefore.Time().After(now.Add(sso.Skew)), c.IssuedAt.Time().After(now.Add(sso.Skew)):
		return nil, errors.New("it is not valid yet")
	}
	return c, nil
}

// userNamed returns the user who has an id, or else the one whose subject at Keycloak it is.
// Other providers' subjects do not count: they can be small numbers, like an older system's own ids.
func (a *Authenticator) userNamed(ctx context.Context, name string) (*identity.User, error) {
	user, err := a.db.User(ctx, name)
	if errors.Is(err, store.ErrNotFound) && a.settings.Method == config.MethodKeycloak {
		user, err = a.db.UserByLink(ctx, a.sessions.ProviderName(), name)
	}
	return store.Existing(user, err)
}

// readUser is read for a token that has no session. Signing out everywhere ends it if it was issued until then.
func (a *Authenticator) readUser(ctx context.Context, name string, issued, expiry time.Time) (*Principal, error) {
	if !a.settings.Now().Before(expiry) {
		return nil, errIssuerTokenExpired
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	user, err := a.userNamed(ctx, name)
	if errors.Is(err, identity.ErrUserNotFound) {
		err = identity.InvalidToken("it names no user in sub, id or userId")
	}
	if err != nil {
		return nil, err
	}
	p, err := a.principalAsLastSeen(ctx, user, mark)
	if err != nil {
		return nil, err
	}
	p.reload = func(ctx context.Context, a *Authenticator, _ sessionReader) (*Principal, error) {
		return a.readUser(ctx, name, issued, expiry)
	}
	p.Admin, p.AdminAwaitsMFA, p.Shared = false, false, true
	p.ExpiresAt, p.validUntil, p.issuerUntil = expiry, expiry, expiry
	if !user.NotBefore.IsZero() && !issued.After(user.NotBefore) {
		p.refusal = cmp.Or(p.refusal, error(session.ErrEnded))
	}
	if a.checksUsers() {
		p.providerCheck = a.providerCheckOf(user.ID)
	}
	return p, nil
}
