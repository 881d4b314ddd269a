package account

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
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
	claim, err := s.Admission.MayClaimSetup(ctx, r.SetupCode)
	if err != nil {
		return nil, err
	}
	claimsSetup := claim != admission.NoClaim
	if !claimsSetup && s.Admission.SignupMode(by) == config.SignupClosed {
		return nil, identity.ErrSignupDisabled
	}
	user, err := s.draft(r.Email, &r.Password, r.Profile)
	if err != nil {
		return nil, err
	}
	user.TenantID, user.EmailVerified = by.TenantID, r.Code != ""

	// Refuse what can be refused now, before the keeper has an account to take back.
	if !claimsSetup {
		if err := s.Admission.MaySignUp(user.Email, by); err != nil {
			return nil, err
		}
	}
	if r.Code != "" {
		if _, err := s.Codes.Peek(ctx, mailcode.Confirm, user.Email, r.Code, by); err != nil {
			return nil, err
		}
	}

	k, err := s.Keepers.For(ctx, keeper.CreateUser, user)
	if err != nil {
		return nil, err
	}
	account, err := k.Create(ctx, user, &r.Password)
	if err != nil {
		return nil, err
	}

	save := func(tx *store.Tx) error {
		if err := s.admitRegistrant(ctx, tx, user, claim, by); err != nil {
			return err
		}
		welcome := notice.Email{ReturnTo: r.ReturnTo, Site: notice.SiteOf(by)}
		if !user.EmailVerified {
			welcome.Kind = notice.Confirm
		}
		return s.add(ctx, tx, user, account, welcome, audit.Event{Type: audit.Registered, UserID: user.ID, By: by})
	}
	if r.Code == "" {
		err = s.DB.Write(ctx, save)
	} else {
		err = s.Codes.Redeem(ctx, mailcode.Confirm, user.Email, r.Code, by, func(tx *store.Tx, _ *store.Code) error { return save(tx) })
	}
	if err != nil {
		account.Undo(err)
		return nil, err
	}
	return user, nil
}

// admitRegistrant makes the user the first admin if their claim still holds, and otherwise applies the sign-up settings.
func (s *Service) admitRegistrant(ctx context.Context, tx *store.Tx, user *identity.User, claim admission.SetupClaim, by identity.Caller) error {
	first, err := s.Admission.WinsSetup(ctx, tx, claim)
	if first {
		user.IsAdmin, err = s.Admission.FinishSetup(ctx, tx, user.ID, by)
	}
	if err != nil {
		return err
	}
	if user.IsAdmin {
		user.EmailVerified = true
		return nil
	}
	user.SelfRegistered = !user.EmailVerified
	return s.Admission.MaySignUp(user.Email, by)
}

// draft checks a new user's details. password may be nil.
func (s *Service) draft(email string, password *string, profile identity.Profile) (*identity.User, error) {
	email, err := identity.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	if err := profile.Normalize(); err != nil {
		return nil, err
	}
	if password != nil {
		err = checkNewPassword("password", *password, email)
	}
	return s.Users.Draft(email, profile), err
}

// add stores a new user, and sends them the welcome email if that has a kind.
func (s *Service) add(ctx context.Context, tx *store.Tx, user *identity.User, account keeper.Account, welcome notice.Email, e audit.Event) error {
	if err := s.Users.Add(ctx, tx, user); err != nil {
		return err
	}
	if err := account.Link(tx, user); err != nil {
		return err
	}
	if welcome.To = user.Email; welcome.Kind != "" {
		if err := s.Emails.Add(ctx, tx, welcome); err != nil {
			return err
		}
	}
	return s.Audit.Record(ctx, tx, e)
}
