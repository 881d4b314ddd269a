package supabase

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what supabase.manage_users writes. A password goes there within its request, since no job may hold one.

// supabaseJob sends the confirmed address of UserID, or deletes Subject.
type supabaseJob struct {
	UserID  string `json:"user_id,omitempty"`
	Subject string `json:"subject,omitempty"`
}

func (s *Service) updateSupabase(ctx context.Context, job supabaseJob) error {
	switch {
	case !s.Settings.Supabase.ManageUsers:
		return errors.New("a change is waiting for supabase.manage_users to be on again")
	case job.Subject != "":
		return s.Supabase.Delete(ctx, job.Subject)
	}
	link, err := s.LinkAtSupabase(ctx, s.DB.Reader, job.UserID)
	if err != nil {
		return keeper.UnlessNotLinked(err)
	}
	user, err := s.DB.User(ctx, job.UserID)
	if err != nil || !user.EmailVerified {
		return err
	}
	remote, err := s.Supabase.Update(ctx, link.Subject, Change{Email: user.Email, Confirmed: true})
	if errors.Is(err, ErrNotFound) || (err != nil && !identity.IsOutage(err)) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err) // They still sign in: the link has the address that Supabase knows.
	} else if err != nil {
		return err
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.SaveLink(ctx, supabaseLink(user.ID, remote, link.Synced.MadeHere)) })
}

// SendAddress has Supabase told if this transaction confirmed an address.
func (s *Service) SendAddress(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
	if !s.Settings.Supabase.ManageUsers || !u.EmailVerified || (was.EmailVerified && was.Email == u.Email) {
		return nil
	}
	if _, err := s.LinkAtSupabase(ctx, tx.Reader, u.ID); err != nil {
		return keeper.UnlessNotLinked(err)
	}
	return s.supabaseJobs.Now(ctx, tx, supabaseJob{UserID: u.ID})
}

// CreateAtSupabase makes a user's account, and then calls finish, whose transaction must call the linker.
func (s *Service) CreateAtSupabase(ctx context.Context, u *identity.User, password string, finish func(keeper.Linker) error) error {
	ctx = context.WithoutCancel(ctx) // Stopping between the steps helps no one.
	if _, err := s.DB.UserByEmail(ctx, u.Email); !errors.Is(err, store.ErrNotFound) {
		return cmp.Or(err, error(identity.ErrEmailTaken))
	}
	if s.Keycloak != nil {
		if taken, err := s.Keycloak(ctx, u.Email); taken || err != nil {
			return cmp.Or(err, error(keeper.ErrTakenThere))
		}
	}
	if err := store.CheckGuard(ctx); err != nil {
		return err
	}
	sent, subject := *u, u.ID
	remote, err := s.Supabase.Create(ctx, u.ID, Change{Email: u.Email, Password: password, Confirmed: u.EmailVerified})
	if err == nil {
		subject = remote.ID
		err = finish(func(tx *store.Tx, stored *identity.User) error {
			return cmp.Or(tx.AddLink(ctx, supabaseLink(u.ID, remote, true)), s.SendAddress(ctx, tx, &sent, stored))
		})
	}
	if err != nil && (remote != nil || identity.IsOutage(err)) {
		// The account may be there, and would hold the address. Its id is new, so it can be no one else's.
		_ = s.DB.Write(store.Detach(ctx), func(tx *store.Tx) error {
			if _, err := tx.User(ctx, u.ID); !errors.Is(err, store.ErrNotFound) {
				return err // The commit went through after all.
			}
			return s.supabaseJobs.Now(ctx, tx, supabaseJob{Subject: subject})
		})
	}
	return err
}

// PlaceAtSupabase gives Supabase a user's new password, and returns their link. If it is not for Supabase to keep,
// it returns keeper.ErrNotLinked. byMail says that the user has just proved that their address is theirs.
func (s *Service) PlaceAtSupabase(ctx context.Context, user *identity.User, password string, byMail bool) (*store.Link, error) {
	if !s.Settings.Supabase.ManageUsers {
		return nil, keeper.ErrNotLinked
	}
	link, err := s.PasswordAtSupabase(ctx, s.DB.Reader, user)
	if err != nil {
		return nil, err
	}
	remote, err := s.Supabase.Update(ctx, link.Subject, Change{Email: keeper.IfTrue(byMail, user.Email), Password: password, Confirmed: byMail})
	if errors.Is(err, ErrNotFound) {
		return nil, keeper.ErrNotLinked
	} else if err != nil {
		return nil, err
	}
	return supabaseLink(user.ID, remote, link.Synced.MadeHere || link.UserID == ""), nil
}

// DeleteAtSupabase has the account of a user deleted, in the transaction that deletes them here.
func (s *Service) DeleteAtSupabase(ctx context.Context, tx *store.Tx, u *identity.User) error {
	if s.Supabase == nil {
		return nil
	}
	link, err := s.LinkAtSupabase(ctx, tx.Reader, u.ID)
	if errors.Is(err, keeper.ErrNotLinked) {
		// They may have been imported from there. With a link their row stays behind, so no token brings them back.
		link = &store.Link{Issuer: Name, Subject: u.ID, UserID: u.ID}
		err = tx.AddLink(ctx, link)
	}
	if err != nil || !s.Settings.Supabase.ManageUsers {
		return err
	}
	return s.supabaseJobs.Now(ctx, tx, supabaseJob{Subject: link.Subject})
}
