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
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about signing in through Supabase. A project can confirm any address unchecked, so an account there is
// matched by its id alone, and its address counts as unconfirmed here.

// ErrFactorAtSupabase refuses a user whose second factor Gatehouse cannot ask for.
var ErrFactorAtSupabase = identity.ErrAccountIncomplete.Saying("This account has a second factor at Supabase, which Gatehouse cannot ask for. Sign in at Supabase, with that factor.")

// supabaseLink is a link that remembers the address by which Supabase knows the user.
// mustConfirm keeps them out until they have confirmed theirs here.
func supabaseLink(userID string, remote *User, mustConfirm bool) *store.Link {
	return &store.Link{Issuer: Name, Subject: remote.ID, UserID: userID, Synced: store.Synced{
		MadeHere: mustConfirm, Fields: map[string]store.SyncedField{emailField: {Theirs: remote.Email}},
	}}
}

// LinkAtSupabase returns a user's Supabase account, or keeper.ErrNotLinked.
func (s *Service) LinkAtSupabase(ctx context.Context, r store.Reader, userID string) (*store.Link, error) {
	if s.Supabase == nil {
		return nil, keeper.ErrNotLinked
	}
	link, err := r.Link(ctx, Name, userID)
	if errors.Is(err, store.ErrNotFound) {
		return nil, keeper.ErrNotLinked
	}
	return link, err
}

// PasswordAtSupabase returns the Supabase account that may have a user's password, or errNotLinked if it is kept elsewhere.
// A user who has none anywhere may have been imported from there, so for them it is the account of their own id.
func (s *Service) PasswordAtSupabase(ctx context.Context, r store.Reader, user *identity.User) (*store.Link, error) {
	if link, err := s.LinkAtSupabase(ctx, r, user.ID); !errors.Is(err, keeper.ErrNotLinked) || s.Supabase == nil || user.PasswordHash != "" {
		return link, err
	}
	if _, err := s.LinkAtKeycloak(ctx, r, user.ID); !errors.Is(err, keeper.ErrNotLinked) {
		return nil, cmp.Or(err, keeper.ErrNotLinked)
	}
	return &store.Link{Issuer: Name, Subject: user.ID}, nil
}

func addressAtSupabase(link *store.Link, user *identity.User) string {
	return cmp.Or(link.Synced.Fields[emailField].Theirs, user.Email)
}

// SupabaseFor returns the user of an address and their account, if it is Supabase that is to see their password.
// Otherwise it returns keeper.ErrNotLinked. For an address that no one has here, the user has no id.
func (s *Service) SupabaseFor(ctx context.Context, email string) (*identity.User, *store.Link, error) {
	if _, err := identity.ParseEmail(email); err != nil || s.Supabase == nil {
		return nil, nil, keeper.ErrNotLinked
	}
	user, err := s.DB.UserByEmail(ctx, email)
	if errors.Is(err, store.ErrNotFound) {
		user = &identity.User{Email: email}
	} else if err != nil {
		return nil, nil, err
	}
	link, err := s.PasswordAtSupabase(ctx, s.DB.Reader, user)
	if err == nil && link.UserID == "" && s.Keycloak != nil {
		// Keycloak may have users whom we have never met.
		if taken, err := s.Keycloak(ctx, email); taken || err != nil {
			return nil, nil, cmp.Or(err, keeper.ErrNotLinked)
		}
	}
	return user, link, err
}

// VerifyAtSupabase checks a password there. If the user is known here, it must open their own account.
func (s *Service) VerifyAtSupabase(ctx context.Context, user *identity.User, link *store.Link, password string, by identity.Caller) (*User, error) {
	if password == "" {
		return nil, identity.ErrInvalidCredentials
	}
	remote, err := s.Supabase.Password(ctx, addressAtSupabase(link, user), password, by.IP)
	if err == nil && user.ID != "" && remote.ID != link.Subject {
		return nil, identity.ErrInvalidCredentials
	}
	return remote, err
}

// ArriveFromSupabase starts the session of a Supabase token that is met for the first time.
// Only Supabase knows whether its user has a second factor, so it is asked unless a known user has given one.
func (s *Service) ArriveFromSupabase(ctx context.Context, claims *Claims, by identity.Caller) (issued *session.Issued, err error) {
	remote := &User{ID: claims.Subject}
	if _, err = knownToSupabaseAs(ctx, s.DB.Reader, remote.ID); errors.Is(err, store.ErrNotFound) || (err == nil && !claims.HadSecondFactor()) {
		remote, err = s.Supabase.Holder(ctx, claims)
	}
	if err != nil {
		return nil, err
	}
	if remote.HasSecondFactor() && !claims.HadSecondFactor() {
		return nil, ErrFactorAtSupabase
	}
	user, err := s.SupabaseUser(ctx, remote, by)
	if err != nil {
		return nil, err
	}
	_, err = s.Users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) (err error) {
		issued, err = s.sessions.Start(ctx, tx, u, session.SignIn{Via: ViaToken, By: by, Issuer: Name, Foreign: claims.Session()})
		return err
	})
	return issued, err
}

// knownToSupabaseAs returns the user who is linked to a Supabase account, or else the one who has its id.
func knownToSupabaseAs(ctx context.Context, r store.Reader, subject string) (*identity.User, error) {
	if user, err := r.UserByLink(ctx, Name, subject); !errors.Is(err, store.ErrNotFound) {
		return user, err
	}
	return r.User(ctx, subject)
}

// SupabaseUser finds, links or creates the user of a Supabase account, and returns them if they may sign in.
func (s *Service) SupabaseUser(ctx context.Context, remote *User, by identity.Caller) (user *identity.User, err error) {
	var link *store.Link
	// Of two first sights at once, one loses on a unique key, and then finds what the other made.
	for range 2 {
		if err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			switch user, err = knownToSupabaseAs(ctx, tx.Reader, remote.ID); {
			case errors.Is(err, store.ErrNotFound):
				user, link, err = s.provisionFromSupabase(ctx, tx, remote, by)
			case err == nil && user.Status != identity.Deleted:
				user, err = s.Users.Edit(ctx, tx, user.ID, func(u *identity.User) (err error) {
					link, err = s.adopt(ctx, tx, u, remote, by)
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
		return nil, identity.ErrAccountConflict.Saying("Another account has this email address. A Supabase account is joined only to the user who was imported with its id.")
	case err != nil:
		return nil, err
	case user.Usable() == nil && link.Synced.MadeHere && !user.EmailVerified:
		return nil, identity.ErrUnconfirmed
	}
	return user, user.Usable()
}

// adopt links a locked user to the Supabase account of their id. From then on, Supabase alone has their password.
func (s *Service) adopt(ctx context.Context, tx *store.Tx, u *identity.User, remote *User, by identity.Caller) (*store.Link, error) {
	switch link, err := s.LinkAtSupabase(ctx, tx.Reader, u.ID); {
	case err == nil && link.Subject == remote.ID && remote.Email != "":
		link = supabaseLink(u.ID, remote, link.Synced.MadeHere)
		return link, tx.SaveLink(ctx, link)
	case err == nil && link.Subject == remote.ID:
		return link, nil
	case !errors.Is(err, keeper.ErrNotLinked):
		return nil, cmp.Or(err, store.ErrExists)
	}
	// A password that was set since the import, here or at Keycloak, may have been meant to shut the old one out.
	if _, err := s.LinkAtKeycloak(ctx, tx.Reader, u.ID); !errors.Is(err, keeper.ErrNotLinked) || (u.PasswordHash != "" && !u.NotBefore.IsZero()) {
		return nil, cmp.Or(keeper.UnlessNotLinked(err), error(identity.ErrInvalidToken.Saying("This account no longer signs in through Supabase.")))
	}
	link := supabaseLink(u.ID, remote, true)
	u.PasswordHash = ""
	return link, cmp.Or(tx.AddLink(ctx, link), s.Audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, By: by, Detail: "linked"}))
}

// provisionFromSupabase makes a user under Supabase's id. If signup.allow lets them in by their address, they must confirm it.
func (s *Service) provisionFromSupabase(ctx context.Context, tx *store.Tx, remote *User, by identity.Caller) (*identity.User, *store.Link, error) {
	email, _ := identity.ParseEmail(remote.Email) // One who signs in by phone has none.
	switch {
	case !keeper.ValueOr(s.Settings.SSO.Provision, true):
		return nil, nil, admission.ErrNoAccount
	case !s.Admission.Allowlisted(email):
		return nil, nil, identity.ErrSignupNotAllowed
	}
	user := s.Users.Draft(email, identity.Profile{})
	user.ID, user.SelfRegistered = remote.ID, len(s.Settings.Signup.Allow) > 0
	link := supabaseLink(user.ID, remote, user.SelfRegistered)
	if err := tx.AddUser(ctx, user); err != nil {
		return nil, nil, err
	}
	if link.Synced.MadeHere {
		if err := s.Emails.AddLimited(ctx, tx, notice.Email{Kind: notice.Confirm, To: email}); err != nil {
			return nil, nil, err
		}
	}
	return user, link, cmp.Or(tx.AddLink(ctx, link), s.Audit.Record(ctx, tx, audit.Event{Type: audit.UserCreated, UserID: user.ID, By: by, Detail: "first_sight"}))
}
