package account

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A code proves that someone reads an address's mail. It does not prove that they made the account which has that
// address: a stranger may have, and be waiting for the owner to confirm it. So a code that anyone could have asked for
// never confirms a stranger's way in.

var (
	// errNoAccountYet rolls back the use of a code that registration will need.
	errNoAccountYet = errors.New("no account yet")
	errSignInFirst  = identity.ErrAccountConflict.Saying("An account at the identity provider has this address. If it is yours, sign in to it, and then confirm.")
)

// RequestVerification mails a code that confirms an address, before or after it is registered.
// It does the same work for any address, so the caller learns nothing.
func (s *Service) RequestVerification(ctx context.Context, email, returnTo string, by identity.Caller) error {
	return s.Emails.Request(ctx, notice.Email{Kind: notice.Confirm, To: email, ReturnTo: returnTo}, by)
}

// ConfirmEmail uses a code to confirm a new account or a new address. If the address has no account yet,
// it returns no user, and the code stays good for Register. needsPassword says that the account's password
// has been removed, and that the code is now good for ResetPassword.
func (s *Service) ConfirmEmail(ctx context.Context, email, code string, by identity.Caller) (user *identity.User, needsPassword bool, err error) {
	if email, err = identity.ParseEmail(email); err != nil {
		return nil, false, err
	}
	err = s.Codes.Redeem(ctx, mailcode.Confirm, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if c.UserID == "" {
			// Someone has registered since the code was sent, or no one has.
			registered, err := tx.UserByEmail(ctx, email)
			if errors.Is(err, store.ErrNotFound) {
				return errNoAccountYet
			} else if err != nil {
				return err
			}
			c.UserID, c.Unproven = registered.ID, true
		}
		contested, err := s.Emails.OthersAsked(ctx, tx.Reader, email)
		if err != nil {
			return err
		}
		user, err = s.Users.Edit(ctx, tx, c.UserID, func(u *identity.User) (err error) {
			if u.Email != email {
				if c.Stamp != s.Codes.Stamp(u) {
					return identity.ErrInvalidCode
				}
				return s.moveEmail(ctx, tx, u, email, by)
			}
			if (c.Unproven || contested) && !u.EmailVerified && !by.MadeAccount(u) {
				if needsPassword = u.SelfRegistered; needsPassword {
					err = s.evictRegistrant(ctx, tx, u, code, by)
				} else {
					err = s.refuseTypedAddress(ctx, tx.Reader, u, by)
				}
			}
			if u.EmailVerified = true; err != nil {
				return err
			}
			return s.Audit.Record(ctx, tx, audit.Event{Type: audit.EmailConfirmed, UserID: u.ID, By: by})
		})
		return err
	})
	if errors.Is(err, errNoAccountYet) {
		return nil, false, nil
	}
	return user, needsPassword && err == nil, err
}

// evictRegistrant removes every way into a locked user's account, and lets the code that confirmed it choose a password.
func (s *Service) evictRegistrant(ctx context.Context, tx *store.Tx, u *identity.User, code string, by identity.Caller) error {
	// Registration made the Keycloak account, which has the registrant's password. The next sign-in makes another.
	link, err := s.Realm.Link(ctx, tx.Reader, u.ID)
	if err == nil {
		err = s.Realm.Delete(ctx, tx, link.Subject)
	}
	if err := keeper.UnlessNotLinked(err); err != nil {
		return err
	}
	if err := tx.RemoveLinks(ctx, u.ID); err != nil {
		return err
	}
	// With no hash at all, the account could be linked to Supabase again.
	unknown := placement{hash: secret.UnknownPassword(s.Settings.HashCost()).String()}
	if err := s.setPassword(ctx, tx, u, unknown, audit.PasswordReset, by); err != nil {
		return err
	}
	return s.Codes.AllowReset(ctx, tx, u, code)
}

// refuseTypedAddress keeps an address from someone who only typed it at a provider. Their account is in use, so it is left as it is.
func (s *Service) refuseTypedAddress(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) error {
	issuer, err := s.Users.EmailTypedAt(ctx, r, u)
	if issuer == nil {
		return err
	}
	// Our mail is the only way to confirm a Supabase user, whose app may send it on without their token.
	if !issuer.VerifiesEmail {
		if familiar, err := r.HasSignedInFrom(ctx, u.ID, by.IP); familiar || err != nil {
			return err
		}
	}
	return errSignInFirst
}
