package federation

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about personal keys and OAuth grants, which hold no token that the provider could be asked about.

// CheckDelegations asks the provider about a user whose key or grant is in use. It ends those of a user who has been
// disabled or deleted, or has had a new password since, and takes over the user's rights.
func (r *Revalidator) CheckDelegations(ctx context.Context, userID string) error {
	if err := r.checkUser(ctx, userID); err != nil {
		return err
	}
	if err := r.checkPassword(ctx, userID); err != nil {
		return err
	}
	rights, err := r.sessions.ConfirmBySession(ctx, userID)
	if err == nil && rights == nil {
		rights, err = r.directory.Rights(ctx, userID)
	}
	if err != nil || rights == nil {
		return err
	}
	refusal := r.users.UpdateRights(ctx, userID, *rights)
	if !errors.Is(refusal, identity.ErrWrongTenant) {
		return refusal
	}
	// The user is now in a tenant that Gatehouse lacks, and their row still has the old one.
	return cmp.Or(r.endDelegations(ctx, userID, identity.ErrWrongTenant.Code, func(*store.Delegation) bool { return true }), refusal)
}

// PasswordSetAt returns what a new key or grant must remember of its user's password. It refuses a session from before
// that password, which may be a thief's that Gatehouse has not been told to end.
func (r *Revalidator) PasswordSetAt(ctx context.Context, row *store.Session) (int64, error) {
	setAt, err := r.directory.PasswordSetAt(ctx, row.UserID)
	leeway := sso.Skew
	if row.Via == session.ViaBrowser {
		leeway = time.Second // Both times are the provider's, and that of the sign-in is rounded down.
	}
	if err == nil && setAt > 0 && time.UnixMilli(setAt).After(row.SignedInAt.Add(leeway)) {
		err = identity.ErrSignInAgain.Saying("Your password has changed since you signed in here. Sign in again.")
	}
	return setAt, err
}

// checkPassword finds a reset on the provider's own pages, of which Gatehouse is not told.
func (r *Revalidator) checkPassword(ctx context.Context, userID string) error {
	setAt, err := r.directory.PasswordSetAt(ctx, userID)
	if err != nil {
		return err
	}
	isOlder := func(d *store.Delegation) bool { return d.PasswordSetAt < setAt }
	return r.endDelegations(ctx, userID, string(audit.PasswordReset), isOlder)
}

// endDelegations writes nothing if none matches, as is usual.
func (r *Revalidator) endDelegations(ctx context.Context, userID, why string, match func(*store.Delegation) bool) error {
	if found, err := r.sessions.HasDelegation(ctx, userID, match); !found {
		return err
	}
	_, err := r.users.Update(ctx, userID, func(tx *store.Tx, _ *identity.User) error {
		return r.sessions.EndDelegations(ctx, tx, userID, identity.Caller{}, why, match)
	})
	return err
}
