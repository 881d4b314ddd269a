package signup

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
	if !s.settings.ManagesAccounts() {
		return nil, identity.ErrSignupDisabled
	}
	claim, err := s.admission.MayClaimSetup(ctx, r.SetupCode)
	if err != nil {
		return nil, err
	}
	claimsSetup := claim != admission.NoClaim
	if !claimsSetup && s.admission.SignupMode(by) == config.SignupClosed {
		return nil, identity.ErrSignupDisabled
	}
	user, err := s.draft(r.Email, &r.Password, r.Profile)
	if err != nil {
		return nil, err
	}
	user.TenantID, user.EmailVerified = by.TenantID, r.Code != ""

	// Refuse what can be refused now, before the keeper has an account to take back.
	if !claimsSetup {
		if err := s.admission.MaySignUp(user.Email, by); err != nil {
			return nil, err
		}
	}
	if r.Code != "" {
		if _, err := s.codes.Peek(ctx, mailcode.Confirm, user.Email, r.Code, by); err != nil {
			return nil, err
		}
	}

	k, err := s.keepers.For(ctx, keeper.CreateUser, user)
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
		err = s.db.Write(ctx, save)
	} else {
		err = s.codes.Redeem(ctx, mailcode.Confirm, user.Email, r.Code, by, func(tx *store.Tx, _ *store.Code) error { return save(tx) })
	}
	if err != nil {
		account.Undo(err)
		return nil, err
	}
	return user, nil
}

// admitRegistrant makes the user the first admin if their claim still holds, and otherwise applies the sign-up settings.
func (s *Service) admitRegistrant(ctx context.Context, tx *store.Tx, user *identity.User, claim admission.SetupClaim, by identity.Caller) error {
	if err := s.claimSetup(ctx, tx, user, claim, by); err != nil {
		return err
	}
	if user.IsAdmin {
		user.EmailVerified = true
		return nil
	}
	user.SelfRegistered = !user.EmailVerified
	return s.admission.MaySignUp(user.Email, by)
}

// claimSetup makes a new user the first admin if their claim still holds.
func (s *Service) claimSetup(ctx context.Context, tx *store.Tx, user *identity.User, claim admission.SetupClaim, by identity.Caller) error {
	first, err := s.admission.WinsSetup(ctx, tx, claim)
	if first {
		user.IsAdmin, err = s.admission.FinishSetup(ctx, tx, user.ID, by)
	}
	return err
}
