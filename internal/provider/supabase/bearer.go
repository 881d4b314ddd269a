package supabase

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ArriveFromSupabase starts the session of a Supabase token that is met for the first time.
// Only Supabase knows whether its user has a second factor, so it is asked unless a known user has given one.
func (k *Keeper) ArriveFromSupabase(ctx context.Context, claims *Claims, by identity.Caller) (issued *session.Issued, err error) {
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
