package passkey

import (
	"cmp"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// Place is where a ceremony happens. A passkey works only at the host where it was made.
type Place struct {
	// Site is the trusted origin of the request: public_url's, or a tenant's.
	Site string
	// Page is the request's Origin header. It counts only if allowed_origins has it.
	Page string
}

// party is WebAuthn's relying party for one host.
type party struct{ *webauthn.WebAuthn }

func (p party) id() string { return p.Config.RPID }

// Available returns why passkeys cannot be used at a place, or nil.
func (s *Service) Available(at Place) error {
	_, err := s.partyAt(at)
	return err
}

func (s *Service) partyAt(at Place) (party, error) {
	if !s.settings.ManagesAccounts() {
		return party{}, identity.ErrWrongMethod.Saying("Passkeys need method users, or method keycloak with sso.password_login and sso.manage_users.")
	}
	host := hostOf(at.Site)
	if slices.Contains(s.settings.AllowedOrigins, at.Page) {
		host = hostOf(at.Page)
	}
	origins := slices.DeleteFunc(append([]string{at.Site}, s.settings.AllowedOrigins...), func(origin string) bool { return hostOf(origin) != host })
	timeout := webauthn.TimeoutConfig{Timeout: session.ChallengeLife}
	rp, err := webauthn.New(&webauthn.Config{
		RPID: host, RPDisplayName: host, RPOrigins: origins,
		AttestationPreference: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
		Timeouts: webauthn.TimeoutsConfig{Login: timeout, Registration: timeout},
		// An authenticator may report an extension that no one asked for, such as credProtect.
		ExtensionsUnsolicitedOutputPolicy: protocol.UnsolicitedOutputPolicyIgnore,
	})
	if err != nil || host == "" {
		return party{}, identity.ErrWrongMethod.Saying("Passkeys need a public_url with a host name, such as localhost. An IP address will not do.")
	}
	return party{rp}, nil
}

func hostOf(origin string) string {
	u, err := url.Parse(origin)
	if err != nil {
		return ""
	}
	return u.Hostname()
}

// purpose binds a challenge to a host, and to the session that registers. That of a sign-in has no session.
func (p party) purpose(sessionID string) string { return "passkey " + p.id() + " " + sessionID }

func (s *Service) newChallenge(rp party, sessionID string) ([]byte, error) {
	sealed, err := s.keys.Seal(rp.purpose(sessionID), s.sessions.NewChallenge())
	return []byte(sealed), err
}

// openChallenge reads the challenge that a client says it has answered.
func (s *Service) openChallenge(rp party, sessionID string, client protocol.CollectedClientData) (c session.Challenge, err error) {
	sealed, err := base64.RawURLEncoding.DecodeString(client.Challenge)
	if err != nil || s.keys.Open(rp.purpose(sessionID), string(sealed), &c) != nil || s.sessions.Expired(c) {
		return c, session.ErrStaleChallenge
	}
	return c, nil
}

// holder is a user as WebAuthn sees them.
type holder struct {
	*identity.User
	handle      string
	credentials []webauthn.Credential
}

// holderOf gives a user a handle that fits WebAuthn's 64 bytes and says nothing about them, whatever their id is.
func (s *Service) holderOf(u *identity.User, credentials ...webauthn.Credential) holder {
	return holder{User: u, handle: s.keys.LastingMAC("passkey user", u.ID), credentials: credentials}
}

func (h holder) WebAuthnID() []byte                         { return []byte(h.handle) }
func (h holder) WebAuthnName() string                       { return h.Email }
func (h holder) WebAuthnDisplayName() string                { return cmp.Or(h.DisplayName(), h.Email) }
func (h holder) WebAuthnCredentials() []webauthn.Credential { return h.credentials }

// reason is the library's short account of a refusal.
func reason(err error) string {
	if e, ok := errors.AsType[*protocol.Error](err); ok {
		return identity.CleanText(e.Details, 200)
	}
	return "it is malformed"
}

func idOf(raw []byte) string { return base64.RawURLEncoding.EncodeToString(raw) }
