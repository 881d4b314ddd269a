package session

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about whether a session has passed a second factor.

// ByCode names an authenticator app's code, or a recovery code, in the audit log.
const ByCode = "code"

// errFactorFirst is also an identity.ErrSignInAgain, so that a page leaves its form and leads on.
var errFactorFirst = errors.Join(
	identity.ErrMFARequired.Saying("Your account has a second factor, and this change needs it. Use your passkey or a code first."),
	identity.ErrSignInAgain)

// HasFactor reports whether a user has a second factor that Gatehouse itself can ask for.
func (s *Service) HasFactor(ctx context.Context, r store.Reader, userID string) (bool, error) {
	totp, err := r.TOTP(ctx, userID)
	if err != nil || totp.Confirmed || !s.settings.ManagesAccounts() {
		return totp.Confirmed, err
	}
	passkeys, err := r.Passkeys(ctx, userID)
	return len(passkeys) > 0, err
}

// FactorCounts reports whether a second factor that this party checked is enough for a user. A provider's is not if
// they have one in Gatehouse: whoever has their password could have added the provider's.
func (s *Service) FactorCounts(ctx context.Context, userID string, by store.FactorCheck) (bool, error) {
	if by != store.CheckedByProvider {
		return by == store.CheckedByGatehouse, nil
	}
	has, err := s.HasFactor(ctx, s.db.Reader, userID)
	return !has && err == nil, err
}

// RequireOwnFactor refuses a caller who has a second factor, in a session that has not passed it. It guards whatever
// could replace that factor, and only on a site where something depends on one.
func (s *Service) RequireOwnFactor(ctx context.Context, r store.Reader, by identity.Caller) error {
	if !s.settings.AsksForMFA() {
		return nil
	}
	row, err := r.Session(ctx, by.SessionID)
	if err != nil || row.SecondFactor == store.CheckedByGatehouse {
		return orEnded(err)
	}
	if has, err := s.HasFactor(ctx, r, row.UserID); !has {
		return err
	}
	return errFactorFirst
}

// factorOf says who checked a sign-in's second factor. A bearer token's claim holds for that token, not for its session.
func factorOf(ctx context.Context, r store.Reader, user *identity.User, in SignIn) (store.FactorCheck, error) {
	if in.Via == ViaPasskey {
		return store.CheckedByGatehouse, nil
	}
	if in.Answered.Holds(user) {
		// If the factor was removed after the first step, any code has passed.
		if totp, err := r.TOTP(ctx, user.ID); err != nil || totp.Confirmed {
			return store.CheckedByGatehouse, err
		}
	}
	if in.Rights.MFA || (in.Grant != nil && in.Grant.Access != "" && in.Grant.MFA) {
		return store.CheckedByProvider, nil
	}
	return store.NotChecked, nil
}

// resumeFactor records the second factor of a sign-in that goes on with a provider's session.
func resumeFactor(ctx context.Context, tx *store.Tx, row *store.Session, user *identity.User, in SignIn) error {
	by, err := factorOf(ctx, tx.Reader, user, in)
	if err != nil || by == store.NotChecked || by == row.SecondFactor || row.SecondFactor == store.CheckedByGatehouse {
		return err
	}
	if err := tx.SetSecondFactor(ctx, row, by); err != nil || !in.Cookie {
		return err
	}
	return tx.DropCookies(ctx, row) // As in StepUp.
}

// PassFactor records that the caller has just shown Gatehouse a second factor.
func (s *Service) PassFactor(ctx context.Context, tx *store.Tx, by identity.Caller) error {
	return tx.SetSecondFactor(ctx, &store.Session{ID: by.SessionID, UserID: by.UserID}, store.CheckedByGatehouse)
}

// KeepsForPasskey reports whether a passkey is to step the caller's session up instead of starting another. That is so
// for a button's session, whose roles and groups a new one would not have.
func (s *Service) KeepsForPasskey(ctx context.Context, by identity.Caller) bool {
	if !s.settings.AsksForMFA() {
		return false
	}
	row, err := s.db.Session(ctx, by.SessionID)
	return err == nil && row.Via == ViaProvider && row.SecondFactor != store.CheckedByGatehouse
}

// StepUp is PassFactor for a browser, which gets a new cookie. A copy of the old one must not gain by it, so that ends.
// factor is ViaPasskey, which also counts as a recent sign-in, or ByCode. The user's row must be locked.
func (s *Service) StepUp(ctx context.Context, tx *store.Tx, user *identity.User, factor string, by identity.Caller) (*Issued, error) {
	row, err := tx.LockSession(ctx, by.SessionID)
	if err != nil {
		return nil, orEnded(err)
	}
	if err := cmp.Or(user.Usable(), s.Check(row)); err != nil {
		return nil, err
	}
	if factor == ViaPasskey {
		row.SignedInAt = s.settings.Now()
		if err := tx.SaveTokens(ctx, row, false); err != nil {
			return nil, err
		}
	}
	if err := s.PassFactor(ctx, tx, by); err != nil {
		return nil, err
	}
	if err := tx.DropCookies(ctx, row); err != nil {
		return nil, err
	}
	issued := &Issued{Session: row, User: user}
	if err := s.issueCookie(ctx, tx, issued, by.CookieHost); err != nil {
		return nil, err
	}
	return issued, s.audit.Record(ctx, tx, audit.Event{Type: audit.FactorPassed, UserID: user.ID, By: by, Detail: factor})
}
