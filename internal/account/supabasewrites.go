package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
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
	link, err := s.linkAtSupabase(ctx, s.DB.Reader, job.UserID)
	if err != nil {
		return unlessNotLinked(err)
	}
	user, err := s.DB.User(ctx, job.UserID)
	if err != nil || !user.EmailVerified {
		return err
	}
	remote, err := s.Supabase.Update(ctx, link.Subject, supabase.Change{Email: user.Email, Confirmed: true})
	if errors.Is(err, supabase.ErrNotFound) || (err != nil && !identity.IsOutage(err)) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err) // They still sign in: the link has the address that Supabase knows.
	} else if err != nil {
		return err
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.SaveLink(ctx, supabaseLink(user.ID, remote, link.Synced.MadeHere)) })
}

// sendAddress has Supabase told if this transaction confirmed an address.
func (s *Service) sendAddress(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
	if !s.Settings.Supabase.ManageUsers || !u.EmailVerified || (was.EmailVerified && was.Email == u.Email) {
		return nil
	}
	if _, err := s.linkAtSupabase(ctx, tx.Reader, u.ID); err != nil {
		return unlessNotLinked(err)
	}
	return s.supabaseJobs.Now(ctx, tx, supabaseJob{UserID: u.ID})
}

// createAtSupabase makes a user's account, and then calls finish, whose transaction must call the linker.
func (s *Service) createAtSupabase(ctx context.Context, u *identity.User, password string, finish func(linker) error) error {
	ctx = context.WithoutCancel(ctx) // Stopping between the steps helps no one.
	if _, err := s.DB.UserByEmail(ctx, u.Email); !errors.Is(err, store.ErrNotFound) {
		return cmp.Or(err, error(identity.ErrEmailTaken))
	}
	if s.Keycloak != nil {
		if _, err := s.Keycloak.FindUser(ctx, "email", u.Email); !errors.Is(err, keycloak.ErrNotFound) {
			return cmp.Or(err, error(errTakenThere))
		}
	}
	if err := store.CheckGuard(ctx); err != nil {
		return err
	}
	sent, subject := *u, u.ID
	remote, err := s.Supabase.Create(ctx, u.ID, supabase.Change{Email: u.Email, Password: password, Confirmed: u.EmailVerified})
	if err == nil {
		subject = remote.ID
		err = finish(func(tx *store.Tx, stored *identity.User) error {
			return cmp.Or(tx.AddLink(ctx, supabaseLink(u.ID, remote, true)), s.sendAddress(ctx, tx, &sent, stored))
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

// placeAtSupabase gives Supabase a user's new password, and returns their link. If it is not for Supabase to keep,
// it returns errNotLinked. byMail says that the user has just proved that their address is theirs.
func (s *Service) placeAtSupabase(ctx context.Context, user *identity.User, password string, byMail bool) (*store.Link, error) {
	if !s.Settings.Supabase.ManageUsers {
		return nil, errNotLinked
	}
	link, err := s.passwordAtSupabase(ctx, s.DB.Reader, user)
	if err != nil {
		return nil, err
	}
	remote, err := s.Supabase.Update(ctx, link.Subject, supabase.Change{Email: ifTrue(byMail, user.Email), Password: password, Confirmed: byMail})
	if errors.Is(err, supabase.ErrNotFound) {
		return nil, errNotLinked
	} else if err != nil {
		return nil, err
	}
	return supabaseLink(user.ID, remote, link.Synced.MadeHere || link.UserID == ""), nil
}

// deleteAtSupabase has the account of a user deleted, in the transaction that deletes them here.
func (s *Service) deleteAtSupabase(ctx context.Context, tx *store.Tx, u *identity.User) error {
	if s.Supabase == nil {
		return nil
	}
	link, err := s.linkAtSupabase(ctx, tx.Reader, u.ID)
	if errors.Is(err, errNotLinked) {
		// They may have been imported from there. With a link their row stays behind, so no token brings them back.
		link = &store.Link{Issuer: supabase.Name, Subject: u.ID, UserID: u.ID}
		err = tx.AddLink(ctx, link)
	}
	if err != nil || !s.Settings.Supabase.ManageUsers {
		return err
	}
	return s.supabaseJobs.Now(ctx, tx, supabaseJob{Subject: link.Subject})
}
