package supabase

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what supabase.manage_users writes. A password goes to Supabase within its request, since no job may hold one.

// job sends the confirmed email of UserID, or deletes Subject.
type job struct {
	UserID  string `json:"user_id,omitempty"`
	Subject string `json:"subject,omitempty"`
}

func (k *Keeper) runJob(ctx context.Context, j job) error {
	switch {
	case !k.settings.Supabase.ManageUsers:
		return errors.New("a change is waiting for supabase.manage_users to be on again")
	case j.Subject != "":
		return k.project.Delete(ctx, j.Subject)
	}
	link, err := k.Link(ctx, k.db.Reader, j.UserID)
	if link == nil {
		return err
	}
	user, err := k.db.User(ctx, j.UserID)
	if err != nil || !user.EmailVerified {
		return err
	}
	remote, err := k.project.Update(ctx, link.Subject, Change{Email: user.Email, Confirmed: true})
	if errors.Is(err, ErrNotFound) || (err != nil && !identity.IsOutage(err)) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err) // They still sign in: the link has the email that Supabase knows.
	} else if err != nil {
		return err
	}
	return k.db.Write(ctx, func(tx *store.Tx) error { return tx.SaveLink(ctx, newLink(user.ID, remote, link.Synced.MadeHere)) })
}

// syncEmail has Supabase told if this transaction confirmed an email.
func (k *Keeper) syncEmail(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
	if !k.settings.Supabase.ManageUsers || !u.EmailVerified || (was.EmailVerified && was.Email == u.Email) {
		return nil
	}
	if link, err := k.Link(ctx, tx.Reader, u.ID); link == nil {
		return err
	}
	return k.jobs.Now(ctx, tx, job{UserID: u.ID})
}

// Create makes a new user's account, under their id.
func (k *Keeper) Create(ctx context.Context, u *identity.User, password *string) (keeper.Account, error) {
	ctx = context.WithoutCancel(ctx) // Stopping between the steps helps no one.
	if err := k.mayCreate(ctx, u.Email); err != nil {
		return keeper.Account{}, err
	}
	sent, change := *u, Change{Email: u.Email, Confirmed: u.EmailVerified}
	if password != nil {
		change.Password = *password
	}
	remote, err := k.project.Create(ctx, u.ID, change)
	if err != nil {
		if identity.IsOutage(err) {
			k.takeBack(ctx, u.ID, u.ID)
		}
		return keeper.Account{}, err
	}
	return keeper.Account{
		Link: func(tx *store.Tx, stored *identity.User) error {
			if err := tx.AddLink(ctx, newLink(u.ID, remote, true)); err != nil {
				return err
			}
			return k.syncEmail(ctx, tx, &sent, stored)
		},
		Undo: func(error) { k.takeBack(ctx, u.ID, remote.ID) },
	}, nil
}

func (k *Keeper) mayCreate(ctx context.Context, email string) error {
	if err := users.RequireFreeEmail(ctx, k.db.Reader, email); err != nil {
		return err
	}
	if taken, err := k.providerHasEmail(ctx, email); err != nil {
		return err
	} else if taken {
		return keeper.ErrTakenOutside
	}
	return store.CheckGuard(ctx)
}

// takeBack has an account deleted that may have been made for a user who was then not stored, since it would hold
// their email. Its id is new, so it can be no one else's.
func (k *Keeper) takeBack(ctx context.Context, userID, subject string) {
	_ = k.db.Write(store.Detach(ctx), func(tx *store.Tx) error {
		if _, err := tx.User(ctx, userID); !errors.Is(err, store.ErrNotFound) {
			return err // The commit went through after all.
		}
		return k.jobs.Now(ctx, tx, job{Subject: subject})
	})
}

// SetPassword gives Supabase a user's new password. If Gatehouse may not write to the project, or the project has no
// such user, the password goes to the keeper that would have the user without Supabase.
func (k *Keeper) SetPassword(ctx context.Context, u *identity.User, p keeper.NewPassword) (keeper.Placed, error) {
	if k.settings.Supabase.ManageUsers {
		if link, err := k.writePassword(ctx, u, p); link != nil || err != nil {
			return keeper.Placed{Link: link}, err
		}
	}
	next, err := k.keepers.Without(k).For(ctx, keeper.SetPassword, u)
	if err != nil {
		return keeper.Placed{}, err
	}
	// ByMail is dropped on purpose. Keycloak refuses Gatehouse's codes, since it mails links of its own, but a Supabase
	// user gets no such link. For them the code is the only way to reset.
	return next.SetPassword(ctx, u, keeper.NewPassword{Password: p.Password, Field: p.Field})
}

// writePassword returns the user's new link, or nil if the project has no such user.
func (k *Keeper) writePassword(ctx context.Context, u *identity.User, p keeper.NewPassword) (*store.Link, error) {
	link, err := k.presumedLink(ctx, u)
	if err != nil {
		return nil, err
	}
	change := Change{Password: p.Password}
	if p.ByMail {
		change.Email, change.Confirmed = u.Email, true
	}
	switch remote, err := k.project.Update(ctx, link.Subject, change); {
	case errors.Is(err, ErrNotFound):
		return nil, nil
	case errors.Is(err, identity.ErrWeakPassword):
		return nil, identity.Public(err).On(p.Field)
	case err != nil:
		return nil, err
	default:
		return newLink(u.ID, remote, link.Synced.MadeHere), nil
	}
}

// delete has the account of a user deleted, in the transaction that deletes them in Gatehouse.
func (k *Keeper) delete(ctx context.Context, tx *store.Tx, u *identity.User) error {
	if k.project == nil {
		return nil
	}
	link, err := k.Link(ctx, tx.Reader, u.ID)
	if link == nil && err == nil {
		// They may have been imported from Supabase. With a link their row stays behind, so no token brings them back.
		link = &store.Link{Issuer: Name, Subject: u.ID, UserID: u.ID}
		err = tx.AddLink(ctx, link)
	}
	if err != nil || !k.settings.Supabase.ManageUsers {
		return err
	}
	return k.jobs.Now(ctx, tx, job{Subject: link.Subject})
}
