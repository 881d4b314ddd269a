package signup

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A code proves that someone can read a mailbox. It does not prove that they made the account which has its
// email: a stranger may have, and be waiting for the owner to confirm it. So a code that anyone could have asked for
// never confirms a stranger's way in.

var errSignInFirst = identity.ErrAccountConflict.Saying("An account at the identity provider has this address. If it is yours, sign in to it, and then confirm.")

// RequestVerification mails a code that confirms an email, before or after it is registered.
// It does the same work for any email, so the caller learns nothing.
func (s *Service) RequestVerification(ctx context.Context, email, returnTo string, by identity.Caller) error {
	return s.emails.Request(ctx, notice.Email{Kind: notice.Confirm, To: email, ReturnTo: returnTo}, by)
}

// CheckConfirmLink returns ErrInvalidCode for a link that is used or expired. It changes nothing.
func (s *Service) CheckConfirmLink(ctx context.Context, email, code string) error {
	_, err := s.codes.OfLink(ctx, mailcode.Confirm, email, code)
	return err
}

// Confirmed is what a code has confirmed.
type Confirmed struct {
	// User is nil if the email has no account yet. The code then stays good for Register.
	User *identity.User
	// NeedsPassword says that the account's password has been removed, and that the code is now good for a reset.
	NeedsPassword bool
	// MaySignIn says that the account is new, and that no stranger is likely to have chosen its password.
	MaySignIn bool
}

// ConfirmEmail uses a code to confirm a new account or a new email.
func (s *Service) ConfirmEmail(ctx context.Context, email, code string, by identity.Caller) (done Confirmed, err error) {
	if email, err = identity.ParseEmailAsSpelled(email); err != nil {
		return Confirmed{}, err
	}
	err = s.codes.Check(ctx, mailcode.Confirm, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if c.UserID == "" {
			// Someone has registered since the code was sent, or no one has.
			registered, err := store.OrNil(tx.UserByEmail(ctx, email))
			if registered == nil {
				return err
			}
			c.UserID, c.Unproven = registered.ID, true
		}
		if err := s.codes.Spend(ctx, tx, c); err != nil {
			return err
		}
		othersAsked, err := s.emails.OthersAsked(ctx, tx.Reader, email)
		if err != nil {
			return err
		}
		done.User, err = s.users.Edit(ctx, tx, c.UserID, func(u *identity.User) (err error) {
			if !identity.SameEmail(u.Email, email) {
				if c.Stamp != s.codes.Stamp(u) {
					return identity.ErrInvalidCode
				}
				return s.profiles.MoveEmail(ctx, tx, u, email, by)
			}
			switch mayBeStrangers := (c.Unproven || othersAsked) && !u.EmailVerified && !by.MadeAccount(u); {
			case mayBeStrangers && u.SelfRegistered:
				done.NeedsPassword, err = true, s.reclaim(ctx, tx, u, code, by)
			case mayBeStrangers:
				err = s.refuseTypedEmail(ctx, tx.Reader, u, by)
			case !u.EmailVerified:
				done.MaySignIn, err = s.isMaker(ctx, tx.Reader, u, by)
			}
			if err != nil {
				return err
			}
			u.EmailVerified = true
			return s.audit.Record(ctx, tx, audit.Event{Type: audit.EmailConfirmed, UserID: u.ID, By: by})
		})
		return err
	})
	if err != nil {
		return Confirmed{}, err
	}
	return done, nil
}

// isMaker reports whether the caller is likely to be whoever an account was made by, or for. Anyone else who opens a
// registration's mail must not be signed in: they would go on to use an account whose password a stranger knows.
func (s *Service) isMaker(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) (bool, error) {
	switch {
	case by.MadeAccount(u):
		return true, nil
	case u.SelfRegistered:
		return r.RegisteredFrom(ctx, u.ID, by.IP)
	}
	typedAt, err := s.users.EmailTypedAt(ctx, r, u)
	return typedAt == nil && err == nil, err
}

// reclaim removes every way into a user's account, and lets the code that confirmed it choose a password.
// The user's row must be locked.
func (s *Service) reclaim(ctx context.Context, tx *store.Tx, u *identity.User, code string, by identity.Caller) error {
	if err := s.evict(ctx, tx, u, by); err != nil {
		return err
	}
	return s.codes.AllowReset(ctx, tx, u, code)
}

// evict removes every way into a user's account. The user's row must be locked.
func (s *Service) evict(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if err := s.keepers.Notify(ctx, tx, keeper.Event{Kind: keeper.Reclaimed, User: u}); err != nil {
		return err
	}
	if err := tx.RemoveLinks(ctx, u.ID); err != nil {
		return err
	}
	// With no hash at all, the account could be linked to an outside keeper again.
	unknown := keeper.Placed{Hash: secret.UnknownPassword(s.settings.HashCost()).String()}
	return s.passwords.Record(ctx, tx, u, unknown, audit.PasswordReset, by)
}

// refuseTypedEmail keeps an email from someone who only typed it at a provider. Their account is in use, so it is left as it is.
func (s *Service) refuseTypedEmail(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) error {
	issuer, err := s.users.EmailTypedAt(ctx, r, u)
	if issuer == nil {
		return err
	}
	// Gatehouse's code is the only way to confirm this issuer's users, and their app may send it on without their token.
	if !issuer.VerifiesEmail {
		if familiar, err := r.HasSignedInFrom(ctx, u.ID, by.IP); familiar || err != nil {
			return err
		}
	}
	return errSignInFirst
}
