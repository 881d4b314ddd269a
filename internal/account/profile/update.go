package profile

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Update changes the caller's own profile. A new email takes effect only once it is confirmed;
// pending reports that a code is on its way there.
func (s *Service) Update(ctx context.Context, patch users.ProfilePatch, email *string, by identity.Caller) (user *identity.User, pending bool, err error) {
	user, err = s.Users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) error {
		if err := patch.Apply(&u.Profile); err != nil {
			return err
		}
		next, err := users.ChangedEmail(u, email)
		if pending = next != ""; pending {
			if err := s.Sessions.RequireRecent(ctx, tx.Reader, by); err != nil {
				return err
			}
			if !s.Admission.Allowlisted(next) {
				return identity.ErrSignupNotAllowed.On("email")
			}
			if err = s.countAddressChange(ctx, tx, u); err == nil {
				err = s.AskToMoveEmail(ctx, tx, u, next)
			}
		}
		if err != nil {
			return err
		}
		return s.Audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, By: by, Detail: "profile"})
	})
	return user, pending, err
}

// addressChangesPerHour keeps a user from having Gatehouse mail any number of strangers.
const addressChangesPerHour = 10

func (s *Service) countAddressChange(ctx context.Context, tx *store.Tx, u *identity.User) error {
	now := s.Settings.Timestamp()
	counter, err := tx.LockCounter(ctx, s.Keys.MAC("address changes", u.ID), now)
	if err != nil {
		return err
	}
	if counter.Total >= addressChangesPerHour {
		return identity.ErrRateLimited.Saying("Too many changes of address: the limit is %d an hour.", addressChangesPerHour).After(counter.ForgetAt.Sub(now))
	}
	return tx.Count(ctx, counter, now, time.Hour)
}

func (s *Service) AskToMoveEmail(ctx context.Context, tx *store.Tx, u *identity.User, email string) error {
	if s.Settings.Method == config.MethodOIDC {
		return identity.ErrWrongMethod.Saying("Change the email address at the identity provider.").On("email")
	}
	if err := users.RequireFreeEmail(ctx, tx.Reader, email); err != nil {
		return err
	}
	return s.Emails.AddLimited(ctx, tx, notice.Email{Kind: notice.ConfirmNewEmail, To: email, UserID: u.ID, Stamp: s.Codes.Stamp(u)})
}

// MoveEmail gives a locked user row an address that is known to be theirs, and tells the old one.
func (s *Service) MoveEmail(ctx context.Context, tx *store.Tx, u *identity.User, email string, by identity.Caller) error {
	if u.EmailVerified {
		if err := s.Emails.Add(ctx, tx, notice.Email{Kind: notice.EmailChanged, To: u.Email}); err != nil {
			return err
		}
	}
	u.Email, u.EmailVerified = email, true
	return s.Audit.Record(ctx, tx, audit.Event{Type: audit.EmailChanged, UserID: u.ID, By: by})
}
