package profile

import (
	"cmp"
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Update changes the caller's own profile. A new email takes effect only once it is confirmed;
// pending reports that a code is on its way to it.
func (s *Service) Update(ctx context.Context, patch users.ProfilePatch, email *string, by identity.Caller) (user *identity.User, pending bool, err error) {
	if err := s.askKeepers(ctx, patch, email, by); err != nil {
		return nil, false, err
	}
	user, err = s.users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) error {
		if err := patch.Apply(&u.Profile); err != nil {
			return err
		}
		next, err := users.ChangedEmail(u, email)
		if pending = next != ""; pending {
			if err := s.sessions.RequireRecent(ctx, tx.Reader, by); err != nil {
				return err
			}
			if !s.admission.Allowlisted(next) {
				return identity.ErrSignupNotAllowed.On("email")
			}
			if err = s.countEmailChange(ctx, tx, u); err == nil {
				err = s.AskToMoveEmail(ctx, tx, u, next)
			}
		}
		if err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, By: by, Detail: "profile"})
	})
	return user, pending, err
}

// askKeepers refuses an edit that an outside service would not let the user make in their account with it.
func (s *Service) askKeepers(ctx context.Context, patch users.ProfilePatch, email *string, by identity.Caller) error {
	user, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return err
	}
	edited := *user
	next, err := users.ChangedEmail(user, email)
	if err = cmp.Or(patch.Apply(&edited.Profile), err); err != nil {
		return err
	}
	if next != "" {
		edited.Email, edited.EmailVerified = next, true
	}
	return s.keepers.MayEdit(ctx, user, &edited)
}

// emailChangesPerHour keeps a user from having Gatehouse mail any number of strangers.
const emailChangesPerHour = 10

func (s *Service) countEmailChange(ctx context.Context, tx *store.Tx, u *identity.User) error {
	now := s.settings.Timestamp()
	counter, err := tx.LockCounter(ctx, s.keys.MAC("address changes", u.ID), now)
	if err != nil {
		return err
	}
	if counter.Total >= emailChangesPerHour {
		return identity.ErrRateLimited.Saying("Too many changes of address: the limit is %d an hour.", emailChangesPerHour).After(counter.ForgetAt.Sub(now))
	}
	return tx.Count(ctx, counter, now, time.Hour)
}

// AskToMoveEmail mails a code to the email that a user is to have. The user's row must be locked.
func (s *Service) AskToMoveEmail(ctx context.Context, tx *store.Tx, u *identity.User, email string) error {
	if s.settings.ProviderKeepsAccounts() {
		return identity.ErrWrongMethod.Saying("Change the email address at the identity provider.").On("email")
	}
	if err := users.RequireFreeEmail(ctx, tx.Reader, email); err != nil {
		return err
	}
	return s.emails.AddLimited(ctx, tx, notice.Email{Kind: notice.ConfirmNewEmail, To: email, UserID: u.ID, Stamp: s.codes.Stamp(u)})
}

// MoveEmail gives a user an email that is known to be theirs, and tells the old one. The user's row must be locked.
func (s *Service) MoveEmail(ctx context.Context, tx *store.Tx, u *identity.User, email string, by identity.Caller) error {
	if u.EmailVerified {
		if err := s.emails.Add(ctx, tx, notice.Email{Kind: notice.EmailChanged, To: u.Email, UserID: u.ID}); err != nil {
			return err
		}
	}
	u.SetEmail(email)
	u.EmailVerified = true
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.EmailChanged, UserID: u.ID, By: by})
}
