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

var (
	errUnknown = identity.ErrInvalidCredentials.Saying("This passkey is not registered here. It may have been removed.")
	errCloned  = identity.ErrInvalidCredentials.Saying("This passkey's counter has gone backwards, so it may have been copied. Sign in another way, and remove it.")
)

// LoginOptions returns what navigator.credentials.get takes as publicKey. It names no user, and stores nothing.
func (s *Service) LoginOptions(at Place) (*protocol.PublicKeyCredentialRequestOptions, error) {
	rp, err := s.partyAt(at)
	if err != nil {
		return nil, err
	}
	challenge, err := s.newChallenge(rp, "")
	if err != nil {
		return nil, err
	}
	assertion, _, err := rp.BeginDiscoverableLogin(webauthn.WithChallenge(challenge))
	if err != nil {
		return nil, err
	}
	return &assertion.Response, nil
}

// Login is an attempt to sign in with a passkey.
type Login struct {
	Place
	// Answer is the browser's JSON for the credential that answers LoginOptions.
	Answer []byte
	// Cookie asks for a cookie instead of tokens.
	Cookie bool
	// ClientID is the provider's client to mint for. Empty means the default one.
	ClientID string
	// Count is called once the passkey has proved genuine, and can refuse it for signing in too often.
	Count func(passkeyID string) error
}

// Login checks an assertion, and starts a session.
func (s *Service) Login(ctx context.Context, l Login, by identity.Caller) (issued *session.Issued, err error) {
	in := session.SignIn{Via: session.ViaPasskey, By: by.Anonymous(), Cookie: l.Cookie, ClientID: l.ClientID}
	a := &assertion{Service: s}
	recheck := func(tx *store.Tx, u *identity.User) error {
		_, err := a.passkey(ctx, tx.Reader)
		if err == nil && !u.EmailVerified {
			return cmp.Or(u.Usable(), error(identity.ErrUnconfirmed))
		}
		return err
	}
	switch err = a.accept(ctx, l); {
	case err != nil:
	case l.Cookie && by.UserID == a.userID && s.sessions.KeepsForPasskey(ctx, by):
		_, err = s.users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) (err error) {
			if err = recheck(tx, u); err == nil {
				issued, err = s.sessions.StepUp(ctx, tx, u, session.ViaPasskey, by)
			}
			return err
		})
	default:
		issued, err = s.signIns.StartSession(ctx, a.user, in, recheck)
	}
	if err != nil {
		e := audit.Event{Type: audit.SignIn, UserID: a.userID, By: in.By}
		if identity.IsExactly(err, errCloned) {
			e.Type, e.Detail = audit.PasskeyCloned, "counter_went_backwards"
		}
		s.audit.Failure(ctx, e, err)
	}
	return issued, err
}

// assertion is one call of Login.
type assertion struct {
	*Service
	rp     party
	parsed *protocol.ParsedCredentialAssertionData
	userID string
	user   *identity.User
}

// accept verifies the assertion and uses it up. That commits before anything else is done on its word.
func (a *assertion) accept(ctx context.Context, l Login) (err error) {
	if a.rp, err = a.partyAt(l.Place); err != nil {
		return err
	}
	if len(l.Answer) > maxAnswer {
		return errAnswerTooLarge
	}
	if a.parsed, err = protocol.ParseCredentialRequestResponseBytes(l.Answer); err != nil {
		return malformed(err)
	}
	challenge, err := a.openChallenge(a.rp, "", a.parsed.Response.CollectedClientData)
	if err != nil {
		return err
	}
	// The signature is checked before any lock is taken, since a stranger can ask for that.
	p, err := a.passkey(ctx, a.db.Reader)
	if err == nil {
		a.userID = p.UserID
		_, err = a.verify(p)
	}
	if err == nil {
		err = l.Count(p.ID)
	}
	if err != nil {
		return err
	}
	return a.db.Write(ctx, func(tx *store.Tx) (err error) {
		if a.user, err = tx.LockUser(ctx, a.userID); err != nil {
			return orUnknown(err)
		}
		// A replay is refused as one, and not taken for a copy of the key.
		if err := a.sessions.Spend(ctx, tx, challenge); err != nil {
			return err
		}
		return a.count(ctx, tx)
	})
}

// count compares the counter with what it is under the lock, and saves it. One that is always zero passes.
func (a *assertion) count(ctx context.Context, tx *store.Tx) error {
	p, err := a.passkey(ctx, tx.Reader)
	if err != nil {
		return err
	}
	credential, err := a.verify(p)
	if err != nil {
		return err
	}
	if credential.Authenticator.CloneWarning {
		return errCloned
	}
	p.UsedAt = new(a.settings.Now())
	if p.Credential, err = json.Marshal(credential); err != nil {
		return err
	}
	return tx.SavePasskey(ctx, p)
}

func (a *assertion) passkey(ctx context.Context, r store.Reader) (*store.Passkey, error) {
	p, err := r.Passkey(ctx, idOf(a.parsed.RawID))
	if err == nil && (p.RPID != a.rp.id() || p.UserID != cmp.Or(a.userID, p.UserID)) {
		return nil, errUnknown
	}
	return p, orUnknown(err)
}

// verify returns p's credential as it is after the assertion.
func (a *assertion) verify(p *store.Passkey) (*webauthn.Credential, error) {
	var stored webauthn.Credential
	if err := json.Unmarshal(p.Credential, &stored); err != nil {
		return nil, err
	}
	credential, err := a.rp.ValidateDiscoverableLogin(
		func(_, _ []byte) (webauthn.User, error) { return a.holderOf(&identity.User{ID: p.UserID}, stored), nil },
		webauthn.SessionData{Challenge: a.parsed.Response.CollectedClientData.Challenge, UserVerification: protocol.VerificationRequired}, a.parsed)
	if err != nil {
		return nil, identity.ErrInvalidCredentials.Saying("The passkey was refused: %s.", reason(err))
	}
	return credential, nil
}

func orUnknown(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return errUnknown
	}
	return err
}
