package account

import (
	"context"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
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
	if !s.Settings.ManagesAccounts() {
		return nil, identity.ErrSignupDisabled
	}
	claim, err := s.MayClaimSetup(ctx, r.SetupCode)
	if err != nil {
		return nil, err
	}
	claimsSetup := claim != NoClaim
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
		add := func(tx *store.Tx) error {
			if first, err := s.winsSetup(ctx, tx, claim); err != nil {
				return err
			} else if first {
				if user.IsAdmin, err = s.finishSetup(ctx, tx, user.ID, by); err != nil {
					return err
				}
			}
			if user.IsAdmin {
				user.EmailVerified = true
			} else if err := s.maySignUp(user.Email, by); err != nil {
				return err
			}
			user.SelfRegistered = !user.EmailVerified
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
		if err := s.post(ctx, tx, welcome); err != nil {
			return err
		}
	}
	return s.Audit.Record(ctx, tx, e)
}

// SignupMode returns the mode that applies to a caller: signup.mode, or on a tenant's host that tenant's choice.
// It is closed where Gatehouse cannot make accounts.
func (s *Service) SignupMode(by identity.Caller) string {
	switch {
	case !s.Settings.ManagesAccounts(), by.TenantID != "" && !by.OpenSignup:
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
