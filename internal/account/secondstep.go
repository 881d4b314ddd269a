package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The second factor stays Gatehouse's wherever the password is kept: session.Start refuses a sign-in without it.
// So no move to Keycloak, and no way in that Keycloak offers, can drop it.

const ticketPurpose = "second step"

var errWrongCode = identity.ErrInvalidCredentials.Saying("The code is wrong, or has been used.").On("totp")

// SecondStep is ErrTOTPRequired for a page, which must not hold the password. Its ticket stands for that in FinishWithCode.
type SecondStep struct{ Ticket string }

func (e *SecondStep) Error() string { return e.Unwrap().Error() }

// Unwrap returns the refusal.
func (e *SecondStep) Unwrap() error { return identity.ErrTOTPRequired }

// halfway is a sign-in that lacks only the code.
type halfway struct {
	session.Challenge
	Needed   *session.CodeNeeded `json:"needed"`
	Via      string              `json:"via"`
	ClientID string              `json:"client_id,omitempty"`
	Grant    *sso.Grant          `json:"grant,omitempty"`
}

// halfwayOf returns nil unless err says that in lacks only the code.
func (s *Service) halfwayOf(in session.SignIn, err error) *halfway {
	needed, ok := errors.AsType[*session.CodeNeeded](err)
	if !ok {
		return nil
	}
	return &halfway{Challenge: s.sessions.NewChallenge(), Needed: needed, Via: in.Via, ClientID: in.ClientID, Grant: in.Grant}
}

func (s *Service) askForCode(h *halfway) error {
	ticket, err := s.Keys.Seal(ticketPurpose, h)
	return cmp.Or(err, error(&SecondStep{Ticket: ticket}))
}

// FinishWithCode ends a sign-in that a SecondStep interrupted, and gives the browser a cookie.
// A wrong code leaves the ticket good.
func (s *Service) FinishWithCode(ctx context.Context, ticket, code string, by identity.Caller) (issued *session.Issued, err error) {
	h, by := new(halfway), by.Anonymous()
	if s.Keys.Open(ticketPurpose, ticket, h) != nil || (h.Grant != nil && s.Provider == nil) {
		return nil, session.ErrStaleChallenge
	}
	if issued, err = s.finish(ctx, h, code, true, by); err != nil {
		s.Audit.Failure(ctx, audit.Event{Type: audit.SignIn, UserID: h.Needed.UserID, By: by}, err)
	}
	return issued, err
}

func (s *Service) finish(ctx context.Context, h *halfway, code string, cookie bool, by identity.Caller) (*session.Issued, error) {
	var user *identity.User
	var right bool
	// A guess counts even if the guesser hangs up.
	counting, cancel := context.WithTimeout(context.WithoutCancel(ctx), guess.WriteTimeout)
	defer cancel()
	if err := s.DB.Write(counting, func(tx *store.Tx) (err error) {
		switch user, err = tx.LockUser(counting, h.Needed.UserID); {
		case errors.Is(err, store.ErrNotFound), err == nil && (!h.Needed.Holds(user) || s.sessions.Expired(h.Challenge)):
			return session.ErrStaleChallenge
		case err != nil:
			return err
		}
		if right, err = s.Factors.SpendCode(counting, tx, user.ID, code, by); err != nil || !right {
			return err
		}
		return s.sessions.Spend(counting, tx, h.Challenge)
	}); err != nil {
		return nil, err
	}
	in := session.SignIn{Via: h.Via, By: by, Cookie: cookie, ClientID: h.ClientID, Grant: h.Grant, Answered: h.Needed}
	switch {
	case !right:
		return nil, errWrongCode
	case in.Grant != nil:
		return s.Arrive(ctx, in, false)
	}
	return s.Enter(ctx, user, in, func(_ *store.Tx, u *identity.User) error {
		if !h.Needed.Holds(u) {
			return session.ErrStaleChallenge
		}
		return nil
	})
}
