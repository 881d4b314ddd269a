package signin

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The second factor stays Gatehouse's wherever the password is kept: session.Start refuses a sign-in without it.
// So no move to another keeper, and no way in that a provider offers, can drop it.

const ticketPurpose = "second step"

var errWrongCode = identity.ErrInvalidCredentials.Saying("The code is wrong, or has been used.").On("totp")

// SecondStep is ErrTOTPRequired for a page, which must not hold the password. Its ticket stands for that in FinishWithCode.
type SecondStep struct{ Ticket string }

func (e *SecondStep) Error() string { return e.Unwrap().Error() }

// Unwrap returns the refusal.
func (e *SecondStep) Unwrap() error { return identity.ErrTOTPRequired }

// pendingSignIn is a sign-in that lacks only the code.
type pendingSignIn struct {
	session.Challenge
	Needed   *session.CodeNeeded `json:"needed"`
	Via      string              `json:"via"`
	ClientID string              `json:"client_id,omitempty"`
	Grant    *sso.Grant          `json:"grant,omitempty"`
	Arrival  *linking.Arrival    `json:"arrival,omitempty"`
}

// pendingIfCodeNeeded returns nil unless err says that in lacks only the code.
func (s *Service) pendingIfCodeNeeded(in session.SignIn, err error) *pendingSignIn {
	needed, ok := errors.AsType[*session.CodeNeeded](err)
	if !ok {
		return nil
	}
	return &pendingSignIn{Challenge: s.sessions.NewChallenge(), Needed: needed, Via: in.Via, ClientID: in.ClientID, Grant: in.Grant}
}

func (s *Service) askForCode(pending *pendingSignIn) error {
	ticket, err := s.keys.Seal(ticketPurpose, pending)
	if err != nil {
		return err
	}
	return &SecondStep{Ticket: ticket}
}

// FinishWithCode ends a sign-in that a SecondStep interrupted, and gives the browser a cookie.
// A wrong code leaves the ticket good.
func (s *Service) FinishWithCode(ctx context.Context, ticket, code string, by identity.Caller) (issued *session.Issued, err error) {
	pending, by := new(pendingSignIn), by.Anonymous()
	if s.keys.Open(ticketPurpose, ticket, pending) != nil || (pending.Grant != nil && !s.settings.UsesSSO()) {
		return nil, session.ErrStaleChallenge
	}
	if issued, err = s.secondStep(ctx, pending, code, true, by); err != nil {
		s.audit.Failure(ctx, audit.Event{Type: audit.SignIn, UserID: pending.Needed.UserID, By: by}, err)
	}
	return issued, err
}

func (s *Service) secondStep(ctx context.Context, pending *pendingSignIn, code string, cookie bool, by identity.Caller) (*session.Issued, error) {
	var user *identity.User
	var right bool
	// A guess counts even if the guesser hangs up.
	counting, cancel := context.WithTimeout(context.WithoutCancel(ctx), guess.WriteTimeout)
	defer cancel()
	if err := s.db.Write(counting, func(tx *store.Tx) (err error) {
		switch user, err = tx.LockUser(counting, pending.Needed.UserID); {
		case errors.Is(err, store.ErrNotFound), err == nil && (!pending.Needed.Holds(user) || s.sessions.Expired(pending.Challenge)):
			return session.ErrStaleChallenge
		case err != nil:
			return err
		}
		if right, err = s.factors.SpendCode(counting, tx, user.ID, code, by); err != nil || !right {
			return err
		}
		return s.sessions.Spend(counting, tx, pending.Challenge)
	}); err != nil {
		return nil, err
	}
	if !right {
		return nil, errWrongCode
	}
	in := session.SignIn{Via: pending.Via, By: by, Cookie: cookie, ClientID: pending.ClientID, Grant: pending.Grant, Answered: pending.Needed}
	if pending.Arrival != nil {
		in.Rights, in.ProvedAt = pending.Arrival.Person.Rights, pending.Arrival.Person.ProvedAt
	}
	return s.start(ctx, in, user, func(tx *store.Tx, u *identity.User) error {
		if !pending.Needed.Holds(u) {
			return session.ErrStaleChallenge
		}
		if pending.Arrival != nil {
			return s.links.Admit(ctx, tx, u, pending.Arrival, by)
		}
		return nil
	})
}
