package supabase

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about signing in through Supabase. A project can confirm any email unchecked, so its accounts are
// matched by id alone, and their emails count as unconfirmed in Gatehouse.

var (
	errSecondFactor = identity.ErrAccountIncomplete.Saying("This account has a second factor at Supabase, which Gatehouse cannot ask for. Sign in at Supabase, with that factor.")
	errConflict     = identity.ErrAccountConflict.Saying("Another account has this email address. A Supabase account is joined only to the user who was imported with its id.")
)

// CheckPassword asks Supabase, and then finds, links or creates the user of the account that the password opens.
func (k *Keeper) CheckPassword(ctx context.Context, u *identity.User, a keeper.Attempt) (keeper.Accept, error) {
	remote, err := k.verify(ctx, u, a.Password, a.By)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (*keeper.Proof, error) { return k.accept(ctx, u, remote, a.By) }, nil
}

// ConfirmPassword asks Supabase.
func (k *Keeper) ConfirmPassword(ctx context.Context, u *identity.User, a keeper.Attempt) error {
	_, err := k.verify(ctx, u, a.Password, a.By)
	return err
}

// MayEdit refuses nothing, since Supabase lets its users edit all of their profile.
func (*Keeper) MayEdit(context.Context, *identity.User, *identity.User) error { return nil }

// verify returns the account that a password opens. If Gatehouse knows the user, that must be their own.
func (k *Keeper) verify(ctx context.Context, u *identity.User, password string, by identity.Caller) (*User, error) {
	if password == "" {
		return nil, identity.ErrInvalidCredentials
	}
	link, err := k.presumedLink(ctx, u)
	if err != nil {
		return nil, err
	}
	remote, err := k.project.Password(ctx, cmp.Or(link.Synced.Fields[emailField].Theirs, u.Email), password, by.IP)
	if err == nil && u.ID != "" && remote.ID != link.Subject {
		return nil, identity.ErrInvalidCredentials
	}
	return remote, err
}

// accept follows a right password. checked is the user as they were before it was checked.
func (k *Keeper) accept(ctx context.Context, checked *identity.User, remote *User, by identity.Caller) (*keeper.Proof, error) {
	user, err := k.admit(ctx, remote, by)
	if err != nil {
		return nil, err
	}
	if remote.HasSecondFactor() {
		// Gatehouse's own can stand in for it.
		if totp, err := k.db.TOTP(ctx, user.ID); err != nil {
			return nil, err
		} else if !totp.Confirmed {
			return nil, errSecondFactor
		}
	}
	if checked.ID == "" {
		checked = user
	}
	recheck := func(_ *store.Tx, u *identity.User) error {
		// A new password moves NotBefore.
		if u.Usable() == nil && !u.NotBefore.Equal(checked.NotBefore) {
			return identity.ErrInvalidCredentials
		}
		return nil
	}
	return &keeper.Proof{Via: ViaPassword, User: user, Recheck: recheck}, nil
}

// userOf returns the user who is linked to a Supabase account, or else the one who has its id.
func userOf(ctx context.Context, r store.Reader, subject string) (*identity.User, error) {
	if user, err := r.UserByLink(ctx, Name, subject); !errors.Is(err, store.ErrNotFound) {
		return user, err
	}
	return r.User(ctx, subject)
}

// admit finds, links or creates the user of a Supabase account, and returns them if they may sign in.
func (k *Keeper) admit(ctx context.Context, remote *User, by identity.Caller) (user *identity.User, err error) {
	var link *store.Link
	// Of two first sign-ins at once, one loses on a unique key, and then finds what the other made.
	for range 2 {
		if err = k.db.Write(ctx, func(tx *store.Tx) (err error) {
			switch user, err = userOf(ctx, tx.Reader, remote.ID); {
			case errors.Is(err, store.ErrNotFound):
				user, link, err = k.provision(ctx, tx, remote, by)
			case err == nil && user.Status != identity.Deleted:
				user, err = k.users.Edit(ctx, tx, user.ID, func(u *identity.User) (err error) {
					link, err = k.adopt(ctx, tx, u, remote, by)
					return err
				})
			}
			return err
		}); !errors.Is(err, store.ErrExists) {
			break
		}
	}
	switch {
	case errors.Is(err, store.ErrExists):
		return nil, errConflict
	case err != nil:
		return nil, err
	case user.Usable() == nil && link.Synced.MadeHere && !user.EmailVerified:
		return nil, identity.ErrUnconfirmed
	}
	return user, user.Usable()
}

// adopt links a user to the Supabase account of their id. From then on, Supabase alone has their password.
// The user's row must be locked.
func (k *Keeper) adopt(ctx context.Context, tx *store.Tx, u *identity.User, remote *User, by identity.Caller) (*store.Link, error) {
	switch link, err := k.Link(ctx, tx.Reader, u.ID); {
	case err != nil:
		return nil, err
	case link == nil:
	case link.Subject != remote.ID:
		return nil, errConflict
	case remote.Email == "":
		return link, nil
	default:
		link = newLink(u.ID, remote, link.Synced.MadeHere)
		return link, tx.SaveLink(ctx, link)
	}
	// A password that was set since the import, with whichever keeper, may have been meant to shut the old one out.
	other, err := k.keepers.Without(k).LinkedTo(ctx, tx.Reader, u.ID)
	if err != nil {
		return nil, err
	}
	if other != nil || (u.PasswordHash != "" && !u.NotBefore.IsZero()) {
		return nil, identity.ErrInvalidToken.Saying("This account no longer signs in through Supabase.")
	}
	link := newLink(u.ID, remote, true)
	u.PasswordHash = ""
	if err := tx.AddLink(ctx, link); err != nil {
		return nil, err
	}
	return link, k.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, By: by, Detail: "linked"})
}

// provision makes a user under Supabase's id. If signup.allow lets them in by their email, they must confirm it.
func (k *Keeper) provision(ctx context.Context, tx *store.Tx, remote *User, by identity.Caller) (*identity.User, *store.Link, error) {
	email, _ := identity.ParseEmailAsSpelled(remote.Email) // One who signs in by phone has none.
	switch {
	case k.settings.SSO.Provision != nil && !*k.settings.SSO.Provision:
		return nil, nil, admission.ErrNoAccount
	case !k.admission.Allowlisted(email):
		return nil, nil, identity.ErrSignupNotAllowed
	}
	user := k.users.Draft(email, identity.Profile{})
	user.ID, user.SelfRegistered = remote.ID, len(k.settings.Signup.Allow) > 0
	link := newLink(user.ID, remote, user.SelfRegistered)
	if err := tx.AddUser(ctx, user); err != nil {
		return nil, nil, err
	}
	if link.Synced.MadeHere {
		if err := k.emails.AddLimited(ctx, tx, notice.Email{Kind: notice.Confirm, To: email}); err != nil {
			return nil, nil, err
		}
	}
	if err := tx.AddLink(ctx, link); err != nil {
		return nil, nil, err
	}
	return user, link, k.audit.Record(ctx, tx, audit.Event{Type: audit.UserCreated, UserID: user.ID, By: by, Detail: "first_sight"})
}
