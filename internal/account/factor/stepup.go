package factor

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var errWrongCode = identity.ErrInvalidCode.Saying("The code is wrong, or has been used.").On("totp")

// StepUp takes a code from a browser that is signed in already, and returns its new cookie.
// Wrong codes are counted together with those of sign-ins.
func (s *Service) StepUp(ctx context.Context, code string, by identity.Caller) (issued *session.Issued, err error) {
	// A guess counts even if the guesser hangs up.
	counting, cancel := context.WithTimeout(context.WithoutCancel(ctx), guess.WriteTimeout)
	defer cancel()
	err = s.db.Write(counting, func(tx *store.Tx) error {
		user, err := tx.LockUser(counting, by.UserID)
		if err != nil {
			return err
		}
		if t, err := tx.TOTP(counting, by.UserID); err != nil {
			return err
		} else if !t.Confirmed {
			return errNoTOTP
		}
		if right, err := s.SpendCode(counting, tx, by.UserID, code, by); err != nil || !right {
			return err
		}
		issued, err = s.sessions.StepUp(counting, tx, user, session.ByCode, by)
		return err
	})
	if err == nil && issued == nil {
		err = errWrongCode
	}
	if err != nil {
		s.audit.Failure(ctx, audit.Event{Type: audit.FactorPassed, UserID: by.UserID, By: by}, err)
		return nil, err
	}
	return issued, nil
}
