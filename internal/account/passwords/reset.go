package passwords

import (
	"cmp"
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// RequestReset mails a way to set a new password: a code, or the keeper's own link, which leads back to clientID.
// It does the same work for any email.
func (s *Service) RequestReset(ctx context.Context, email, returnTo, clientID string, by identity.Caller) error {
	return s.emails.Request(ctx, notice.Email{Kind: notice.Reset, To: email, ReturnTo: returnTo, ClientID: clientID}, by)
}

// Reset sets a new password with a mailed code. Whoever had the account before loses every way into it.
// The second factor stays: a mailbox is not one.
func (s *Service) Reset(ctx context.Context, email, code, password string, by identity.Caller) error {
	if err := s.settings.RequirePasswords(); err != nil {
		return err
	}
	email, err := identity.ParseEmailAsSpelled(email)
	if err != nil {
		return err
	}
	if err := CheckNew("password", password, email); err != nil {
		return err
	}
	// The code stays good for now, since the keeper may refuse the password.
	found, err := s.codes.Peek(ctx, mailcode.Reset, email, code, by)
	if err != nil {
		return err
	}
	user, err := s.ownerOf(ctx, found, email)
	if err != nil {
		return err
	}
	// An admin may set any password, so their link is held to none of the keeper's rules for resets by mail.
	byAdmin := strings.HasPrefix(found.Stamp, adminStamp)
	placed, err := s.Place(ctx, user, keeper.NewPassword{Password: password, Field: "password", ByMail: !byAdmin, OnBehalf: found.Stamp == mailcode.OnBehalf})
	if err != nil {
		return err
	}
	placed.Replaces = placed.Replaces || (byAdmin && placed.Hash == "")
	ctx = context.WithoutCancel(ctx) // The new password may be in place already, so the sessions must end.
	return s.codes.Redeem(ctx, mailcode.Reset, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if err := s.guesses.Forgive(ctx, tx, user.Email, by); err != nil {
			return err
		}
		if err := s.emails.ClearResetLimit(ctx, tx, email); err != nil {
			return err
		}
		_, err := s.users.Edit(ctx, tx, c.UserID, func(u *identity.User) error {
			if err := mayReset(u, email); err != nil {
				return err
			}
			if !u.EmailVerified && placed.Hash != "" {
				// Until now the email was only claimed, perhaps by someone else.
				if err := tx.RemoveLinks(ctx, u.ID); err != nil {
					return err
				}
			}
			u.EmailVerified = true
			return s.Record(ctx, tx, u, placed, audit.PasswordReset, by)
		})
		return err
	})
}

// CheckResetLink returns ErrInvalidCode for a link that is used or expired. It changes nothing.
func (s *Service) CheckResetLink(ctx context.Context, email, code string) error {
	found, err := s.codes.OfLink(ctx, mailcode.Reset, email, code)
	if err == nil {
		_, err = s.ownerOf(ctx, found, email)
	}
	return err
}

// ownerOf returns the user whose password a code may reset.
func (s *Service) ownerOf(ctx context.Context, c *store.Code, email string) (*identity.User, error) {
	user, err := s.users.Get(ctx, c.UserID)
	if err != nil {
		return nil, err
	}
	return user, cmp.Or(mayReset(user, email), s.checkAdminsLink(ctx, user, c.Stamp))
}

// mayReset refuses a user who is locked, or who no longer has the email that the code went to.
func mayReset(u *identity.User, email string) error {
	if !identity.SameEmail(u.Email, email) {
		return identity.ErrInvalidCode
	}
	return u.Usable()
}
