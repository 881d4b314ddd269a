package account

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/store"
)

// Registration is someone asking for an account.
type Registration struct {
	Email, Password string
	Profile         identity.Profile
	// Code, from a verification mail, makes the account confirmed from the start.
	Code      string
	SetupCode string
	// ReturnTo is where the mailed link leads in the end. The page checks it when the link is used.
	ReturnTo string
}

// Register creates an account. Unless the user comes back with EmailVerified, a code is on its way to them.
func (s *Service) Register(ctx context.Context, r Registration, by identity.Caller) (*identity.User, error) {
	if s.RequirePasswords() != nil {
		return nil, identity.ErrSignupDisabled
	}
	claimsSetup, err := s.MayClaimSetup(ctx, r.SetupCode)
	if err != nil {
		return nil, err
	}
	if !claimsSetup && s.SignupMode(by) == config.SignupClosed {
		return nil, identity.ErrSignupDisabled
	}
	user, err := s.draft(ctx, r.Email, &r.Password, r.Profile)
	if err != nil {
		return nil, err
	}

	user.TenantID = by.TenantID
	// Refuse what can be refused now, before there is an account at Keycloak to take back.
	if !claimsSetup {
		if err := s.maySignUp(user.Email, by); err != nil {
			return nil, err
		}
	}
	if user.EmailVerified = r.Code != ""; user.EmailVerified {
		if _, err := s.peek(ctx, confirmPurpose, user.Email, r.Code, by); err != nil {
			return nil, err
		}
	}

	return user, s.storeNew(ctx, user, &r.Password, func(link linker) error {
		add := func(tx *store.Tx) (err error) {
			if claimsSetup {
				if user.IsAdmin, err = s.finishSetup(ctx, tx, user.ID, by); err != nil {
					return err
				}
			}
			if user.IsAdmin {
				user.EmailVerified = true
			} else if err := s.maySignUp(user.Email, by); err != nil {
				return err
			}
			welcome := letter{Kind: ifTrue(!user.EmailVerified, confirmLetter), ReturnTo: r.ReturnTo, Site: siteOf(by)}
			return s.add(ctx, tx, user, link, welcome, audit.Event{Type: audit.Registered, UserID: user.ID, By: by})
		}
		if r.Code == "" {
			return s.DB.Write(ctx, add)
		}
		return s.redeem(ctx, confirmPurpose, user.Email, r.Code, by, func(tx *store.Tx, _ *store.Code) error { return add(tx) })
	})
}

// draft checks a new user's details, and hashes the password if there is one for Gatehouse to keep.
func (s *Service) draft(ctx context.Context, email string, password *string, profile identity.Profile) (*identity.User, error) {
	email, err := identity.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	if err := profile.Normalize(); err != nil {
		return nil, err
	}
	user := s.newUser(email, profile)
	if password != nil && (s.Keycloak != nil || s.Settings.Supabase.ManageUsers) {
		err = checkNewPassword("password", *password, email)
	} else if password != nil {
		user.PasswordHash, err = s.hashNewPassword(ctx, "password", *password, email)
	}
	return user, err
}

// add stores a new user, and sends them the welcome letter if that has a kind.
func (s *Service) add(ctx context.Context, tx *store.Tx, user *identity.User, link linker, welcome letter, e audit.Event) error {
	if err := tx.AddUser(ctx, user); err != nil {
		return orEmailTaken(err)
	}
	if err := link(tx, user); err != nil {
		return err
	}
	if welcome.To = user.Email; welcome.Kind != "" {
		if err := s.letters.Later(ctx, tx, welcome); err != nil {
			return err
		}
	}
	return s.Audit.Record(ctx, tx, e)
}

// SignupMode returns the mode that applies to a caller: signup.mode, or on a tenant's host that tenant's choice.
// It is closed where Gatehouse cannot make accounts.
func (s *Service) SignupMode(by identity.Caller) string {
	switch {
	case s.RequirePasswords() != nil, by.TenantID != "" && !by.OpenSignup:
		return config.SignupClosed
	case by.TenantID == "":
		return s.Settings.Signup.Mode
	case len(s.Settings.Signup.Allow) > 0:
		return config.SignupAllowlist
	}
	return config.SignupOpen
}

func (s *Service) maySignUp(email string, by identity.Caller) error {
	switch {
	case s.SignupMode(by) == config.SignupClosed:
		return identity.ErrSignupDisabled
	case !s.allowlisted(email):
		return identity.ErrSignupNotAllowed.On("email")
	}
	return nil
}

// allowlisted reports whether signup.allow is empty, or names the address or exactly its domain.
func (s *Service) allowlisted(email string) bool {
	allow := s.Settings.Signup.Allow
	at := strings.LastIndexByte(email, '@')
	// A domain's mail server may relay me%elsewhere@domain, elsewhere!me@domain or an encoded word to another host.
	routed := strings.ContainsAny(email, "%!") || strings.Contains(email, "=?")
	return len(allow) == 0 || slices.Contains(allow, email) || (at > 0 && !routed && slices.Contains(allow, email[at:]))
}

// RequestVerification mails a code that confirms an address, before or after it is registered.
// It does the same work for any address, so the caller learns nothing.
func (s *Service) RequestVerification(ctx context.Context, email, returnTo string, by identity.Caller) error {
	return s.requestLetter(ctx, letter{Kind: confirmLetter, To: email, ReturnTo: returnTo, Site: siteOf(by)})
}

// errNoAccountYet rolls back the use of a code that registration will need.
var errNoAccountYet = errors.New("no account yet")

// ConfirmEmail uses a code to confirm a new account or a new address. If the address has no account yet,
// it returns no user, and the code stays good for Register.
func (s *Service) ConfirmEmail(ctx context.Context, email, code string, by identity.Caller) (user *identity.User, err error) {
	if email, err = identity.ParseEmail(email); err != nil {
		return nil, err
	}
	err = s.redeem(ctx, confirmPurpose, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if c.UserID == "" {
			// Someone has registered since the code was sent, or no one has.
			registered, err := tx.UserByEmail(ctx, email)
			if errors.Is(err, store.ErrNotFound) {
				return errNoAccountYet
			} else if err != nil {
				return err
			}
			c.UserID = registered.ID
		}
		user, err = s.edit(ctx, tx, c.UserID, func(u *identity.User) error {
			if u.Email == email {
				u.EmailVerified = true
				return s.Audit.Record(ctx, tx, audit.Event{Type: audit.EmailConfirmed, UserID: u.ID, By: by})
			}
			if c.Stamp != s.stamp(u) {
				return identity.ErrInvalidCode
			}
			return s.moveEmail(ctx, tx, u, email, by)
		})
		return err
	})
	if errors.Is(err, errNoAccountYet) {
		return nil, nil
	}
	return user, err
}
