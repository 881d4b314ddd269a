package supabase

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Tokens accepts the project's access tokens. It is an authn.Issuer.
type Tokens struct{ keeper *Keeper }

// NewTokens returns the Tokens of a Keeper that has a project.
func NewTokens(keeper *Keeper) *Tokens { return &Tokens{keeper: keeper} }

// Issued reports whether iss is the project's.
func (t *Tokens) Issued(iss string) bool { return t.keeper.project.Issued(iss) }

// Verify checks an access token.
func (t *Tokens) Verify(ctx context.Context, token string) (*session.Bearer, error) {
	claims, err := t.keeper.project.Verify(ctx, token)
	if err != nil {
		return nil, err
	}
	return &session.Bearer{
		Issuer: Name, Subject: claims.Subject, SID: claims.SessionID,
		Token: sso.Tokens{Expiry: claims.Expiry.Time(), Rights: sso.Rights{MFA: claims.HadSecondFactor()}},
		Start: func(ctx context.Context, by identity.Caller) (*session.Issued, error) {
			return t.keeper.startSession(ctx, claims, by)
		},
	}, nil
}

// startSession starts the session of a Supabase token that is met for the first time.
// Only Supabase knows whether its user has a second factor, so it is asked unless a known user has given one.
func (k *Keeper) startSession(ctx context.Context, claims *Claims, by identity.Caller) (issued *session.Issued, err error) {
	remote := &User{ID: claims.Subject}
	if _, err = userOf(ctx, k.db.Reader, remote.ID); errors.Is(err, store.ErrNotFound) || (err == nil && !claims.HadSecondFactor()) {
		remote, err = k.project.Holder(ctx, claims)
	}
	if err != nil {
		return nil, err
	}
	if remote.HasSecondFactor() && !claims.HadSecondFactor() {
		return nil, errSecondFactor
	}
	user, err := k.admit(ctx, remote, by)
	if err != nil {
		return nil, err
	}
	_, err = k.users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) (err error) {
		issued, err = k.sessions.Start(ctx, tx, u, session.SignIn{Via: ViaToken, By: by, Issuer: Name, Foreign: claims.Session()})
		return err
	})
	return issued, err
}
