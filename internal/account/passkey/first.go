package passkey

import (
	"context"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is for a passkey that is the first way into an account. There is no session yet, so the challenge is
// bound to the invitation, and spending that keeps the answer from being used twice.

// FirstOptions is RegistrationOptions for an invitee, who may not be stored yet.
func (s *Service) FirstOptions(at Place, user *identity.User, invitationID string) (*protocol.PublicKeyCredentialCreationOptions, error) {
	rp, err := s.partyAt(at)
	if err != nil {
		return nil, err
	}
	creation, _, err := rp.BeginRegistration(s.holderOf(user))
	if err != nil {
		return nil, err
	}
	creation.Response.Challenge, err = s.newChallenge(rp, invitationID)
	return &creation.Response, err
}

// ReadFirst verifies the answer to FirstOptions. The transaction that spends the invitation must call add.
func (s *Service) ReadFirst(ctx context.Context, at Place, user *identity.User, invitationID string, answer []byte, by identity.Caller) (add func(*store.Tx, *identity.User) error, err error) {
	rp, err := s.partyAt(at)
	if err != nil {
		return nil, err
	}
	p := &store.Passkey{UserID: user.ID, RPID: rp.id(), Name: session.Device(by.UserAgent), CreatedAt: s.settings.Timestamp()}
	if _, err := s.readCredential(rp, user, answer, p, identity.Caller{SessionID: invitationID}); err != nil {
		return nil, err
	}
	return func(tx *store.Tx, u *identity.User) error {
		if err := tx.AddPasskey(ctx, p); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.PasskeyAdded, UserID: u.ID, By: by.Anonymous()})
	}, nil
}
