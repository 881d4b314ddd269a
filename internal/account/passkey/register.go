package passkey

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// maxCredential is in bytes of JSON. The longest id with the largest key needs half of it.
const maxCredential = 12 << 10

var errTooMany = identity.ErrBadRequest.Saying("An account can have %d passkeys. Remove one first.", maxPerUser)

// RegistrationOptions returns what navigator.credentials.create takes as publicKey. It needs a recent sign-in.
func (s *Service) RegistrationOptions(ctx context.Context, at Place, by identity.Caller) (*protocol.PublicKeyCredentialCreationOptions, error) {
	rp, user, err := s.registrant(ctx, at, by)
	if err != nil {
		return nil, err
	}
	list, err := s.db.Passkeys(ctx, user.ID)
	if err != nil {
		return nil, err
	}
	if len(list) >= maxPerUser {
		return nil, errTooMany
	}
	var had []protocol.CredentialDescriptor
	for _, p := range list {
		if c := new(webauthn.Credential); p.RPID == rp.id() && json.Unmarshal(p.Credential, c) == nil {
			had = append(had, c.Descriptor())
		}
	}
	creation, _, err := rp.BeginRegistration(s.holderOf(user), webauthn.WithExclusions(had))
	if err != nil {
		return nil, err
	}
	creation.Response.Challenge, err = s.newChallenge(rp, by.SessionID)
	return &creation.Response, err
}

func (s *Service) registrant(ctx context.Context, at Place, by identity.Caller) (party, *identity.User, error) {
	rp, err := s.partyAt(at)
	if err != nil {
		return rp, nil, err
	}
	user, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return rp, nil, err
	}
	return rp, user, s.factors.MayAdd(ctx, s.db.Reader, user, by)
}

// Register stores the credential that answers RegistrationOptions, given as the browser's JSON. The name may be empty.
func (s *Service) Register(ctx context.Context, at Place, answer []byte, name string, by identity.Caller) (*store.Passkey, error) {
	rp, user, err := s.registrant(ctx, at, by)
	if err != nil {
		return nil, err
	}
	p := &store.Passkey{UserID: user.ID, RPID: rp.id(), CreatedAt: s.settings.Timestamp()}
	if p.Name, err = checkName(cmp.Or(name, session.Device(by.UserAgent))); err != nil {
		return nil, err
	}
	challenge, err := s.readCredential(rp, user, answer, p, by)
	if err == nil {
		err = s.withAll(ctx, by, func(tx *store.Tx, u *identity.User, list []store.Passkey) error {
			if err := s.factors.MayAdd(ctx, tx.Reader, u, by); err != nil {
				return err
			}
			if err := s.sessions.Spend(ctx, tx, challenge); err != nil {
				return err
			}
			if len(list) >= maxPerUser {
				return errTooMany
			}
			if err := tx.AddPasskey(ctx, p); err != nil {
				return err
			}
			return s.factors.Added(ctx, tx, u, audit.PasskeyAdded, by)
		})
	}
	switch {
	case errors.Is(err, store.ErrExists):
		return nil, identity.ErrBadRequest.Saying("This passkey is registered already.")
	case errors.Is(err, session.ErrStaleChallenge):
		// Not a 401, which a client would take for the end of its session.
		return nil, identity.ErrBadRequest.Saying("%s", session.ErrStaleChallenge.Message)
	case err != nil:
		return nil, err
	}
	return p, nil
}

// readCredential verifies an answer, and puts its credential into p.
func (s *Service) readCredential(rp party, user *identity.User, answer []byte, p *store.Passkey, by identity.Caller) (challenge session.Challenge, err error) {
	if len(answer) > maxAnswer {
		return challenge, errAnswerTooLarge
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes(answer)
	if err != nil {
		return challenge, malformed(err)
	}
	client, who := parsed.Response.CollectedClientData, s.holderOf(user)
	if challenge, err = s.openChallenge(rp, by.SessionID, client); err != nil {
		return challenge, err
	}
	credential, err := rp.CreateCredential(who, webauthn.SessionData{
		Challenge: client.Challenge, UserID: who.WebAuthnID(), UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}, parsed)
	if err != nil {
		return challenge, malformed(err)
	}
	credential.Attestation = webauthn.CredentialAttestation{} // No make of authenticator is preferred, so its proof is of no use.
	p.ID = idOf(credential.ID)
	if p.Credential, err = json.Marshal(credential); len(p.Credential) > maxCredential || p.ID == "" {
		return challenge, identity.ErrBadRequest.Saying("The credential has no id, or is over the limit of %d KiB.", maxCredential>>10)
	}
	return challenge, err
}

func malformed(err error) error {
	return identity.ErrBadRequest.Saying("The credential was refused: %s.", reason(err))
}
