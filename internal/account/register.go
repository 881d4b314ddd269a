package account

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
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
	claim, err := s.Admission.MayClaimSetup(ctx, r.SetupCode)
	if err != nil {
		return nil, err
	}
	claimsSetup := claim != admission.NoClaim
	if !claimsSetup && s.Admission.SignupMode(by) == config.SignupClosed {
		return nil, identity.ErrSignupDisabled
	}
	user, err := s.draft(ctx, r.Email, &r.Password, r.Profile)
	if err != nil {
		return nil, err
	}

	user.TenantID = by.TenantID
	// Refuse what can be refused now, before there is an account at Keycloak to take back.
	if !claimsSetup {
		if err := s.Admission.MaySignUp(user.Email, by); err != nil {
			return nil, err
		}
	}
	if user.EmailVerified = r.Code != ""; user.EmailVerified {
		if _, err := s.Codes.Peek(ctx, mailcode.Confirm, user.Email, r.Code, by); err != nil {
			return nil, err
		}
	}

	return user, s.storeNew(ctx, user, &r.Password, func(link keeper.Linker) error {
		add := func(tx *store.Tx) error {
			if first, err := s.Admission.WinsSetup(ctx, tx, claim); err != nil {
				return err
			} else if first {
				if user.IsAdmin, err = s.Admission.FinishSetup(ctx, tx, user.ID, by); err != nil {
					return err
				}
			}
			if user.IsAdmin {
				user.EmailVerified = true
			} else if err := s.Admission.MaySignUp(user.Email, by); err != nil {
				return err
			}
			user.SelfRegistered = !user.EmailVerified
			welcome := notice.Email{Kind: keeper.IfTrue(!user.EmailVerified, notice.Confirm), ReturnTo: r.ReturnTo, Site: notice.SiteOf(by)}
			return s.add(ctx, tx, user, link, welcome, audit.Event{Type: audit.Registered, UserID: user.ID, By: by})
		}
		if r.Code == "" {
			return s.DB.Write(ctx, add)
		}
		return s.Codes.Redeem(ctx, mailcode.Confirm, user.Email, r.Code, by, func(tx *store.Tx, _ *store.Code) error { return add(tx) })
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
	user := s.Users.Draft(email, profile)
	if password != nil && (s.Keycloak != nil || s.Settings.Supabase.ManageUsers) {
		err = checkNewPassword("password", *password, email)
	} else if password != nil {
		user.PasswordHash, err = s.hashNewPassword(ctx, "password", *password, email)
	}
	return user, err
}

// add stores a new user, and sends them the welcome letter if that has a kind.
func (s *Service) add(ctx context.Context, tx *store.Tx, user *identity.User, link keeper.Linker, welcome notice.Email, e audit.Event) error {
	if err := tx.AddUser(ctx, user); err != nil {
		return users.OrEmailTaken(err)
	}
	if err := link(tx, user); err != nil {
		return err
	}
	if welcome.To = user.Email; welcome.Kind != "" {
		if err := s.Emails.Add(ctx, tx, welcome); err != nil {
			return err
		}
	}
	return s.Audit.Record(ctx, tx, e)
}

// storeNew runs finish to store a new user. It first makes their account at Supabase or Keycloak, if one of them is to keep the password.
func (s *Service) storeNew(ctx context.Context, u *identity.User, password *string, finish func(keeper.Linker) error) error {
	if s.Settings.Supabase.ManageUsers && (password != nil || s.Keycloak == nil) {
		return s.Project.CreateAtSupabase(ctx, u, keeper.ValueOr(password, ""), finish)
	}
	if s.Keycloak == nil {
		return finish(noLink)
	}
	var credentials []keycloak.Credential
	if password != nil {
		credentials = append(credentials, keycloak.Password(*password))
	}
	return s.Realm.CreateAtKeycloak(ctx, u, credentials, func(tx *store.Tx) error { return users.RequireFreeEmail(ctx, tx.Reader, u.Email) }, finish)
}

func noLink(*store.Tx, *identity.User) error { return nil }
