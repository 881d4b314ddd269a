package signin

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ByButton gives a cookie to a person whom one of the providers has signed in.
// It can return a *linking.ProofNeeded or a *SecondStep instead.
func (s *Service) ByButton(ctx context.Context, p *sso.Person, clientID string, by identity.Caller) (*session.Issued, error) {
	a, err := s.links.Arrive(ctx, p, by)
	return s.startForArrival(ctx, a, err, clientID, by)
}

// ByButtonWithCode goes on after a *linking.ProofNeeded, with the code that was mailed.
func (s *Service) ByButtonWithCode(ctx context.Context, p *sso.Person, email, code, clientID string, by identity.Caller) (*session.Issued, error) {
	a, err := s.links.ArriveWithCode(ctx, p, email, code, by)
	return s.startForArrival(ctx, a, err, clientID, by)
}

func (s *Service) startForArrival(ctx context.Context, a *linking.Arrival, err error, clientID string, by identity.Caller) (issued *session.Issued, _ error) {
	in := session.SignIn{Via: session.ViaProvider, By: by.Anonymous(), Cookie: true, ClientID: clientID}
	e := audit.Event{Type: audit.SignIn, By: in.By}
	if err == nil {
		e.UserID, in.Rights, in.ProvedAt = a.User.ID, a.Person.Rights, a.Person.ProvedAt
		issued, err = s.StartSession(ctx, a.User, in, s.admitArrival(ctx, a, in))
	}
	if pending := s.pendingIfCodeNeeded(in, err); pending != nil {
		pending.Arrival = a
		return nil, s.askForCode(pending)
	}
	if _, interrupted := errors.AsType[*linking.ProofNeeded](err); err != nil && !interrupted {
		s.audit.Failure(ctx, e, err)
	}
	return issued, err
}

// admitArrival is the recheck of a sign-in by button. It makes no link until the second factor has been given.
func (s *Service) admitArrival(ctx context.Context, a *linking.Arrival, in session.SignIn) func(*store.Tx, *identity.User) error {
	return func(tx *store.Tx, u *identity.User) error {
		if err := u.Usable(); err != nil {
			return err
		}
		if err := s.sessions.RequireCode(ctx, tx.Reader, u, in); err != nil {
			return err
		}
		return s.links.Admit(ctx, tx, u, a, in.By)
	}
}
