package api

import (
	"encoding/json"

	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func placeOf(v *gate.Visit) passkey.Place {
	return passkey.Place{Site: v.SiteOrigin(), Page: v.R.Header.Get("Origin")}
}

// own makes a handler of one that is about the caller's own account.
func own[In, Out any](handler func(*gate.Visit, *In, identity.Caller) (*Out, error)) func(*gate.Visit, *In) (*Out, error) {
	return func(v *gate.Visit, in *In) (*Out, error) {
		by, err := person(v)
		if err != nil {
			return nil, err
		}
		return handler(v, in, by)
	}
}

type passkeyOptions struct {
	PublicKey any `json:"publicKey" doc:"WebAuthn's options, as PublicKeyCredential's parse…OptionsFromJSON take them."`
}

// PublicKeyCredential is what a browser's PublicKeyCredential.toJSON returns.
type PublicKeyCredential struct {
	ID                      string         `json:"id"`
	RawID                   string         `json:"rawId"`
	Type                    string         `json:"type"`
	Response                map[string]any `json:"response"`
	ClientExtensionResults  map[string]any `json:"clientExtensionResults,omitempty"`
	AuthenticatorAttachment *string        `json:"authenticatorAttachment,omitempty"`
}

// standard returns the parts that count, spelled as WebAuthn has them.
func (c PublicKeyCredential) standard() []byte {
	data, _ := json.Marshal(map[string]any{"id": c.ID, "rawId": c.RawID, "type": c.Type, "response": c.Response}) // It came from JSON.
	return data
}

func (a *API) passkeyRegistrationOptions(v *gate.Visit, _ *none, by identity.Caller) (*passkeyOptions, error) {
	options, err := a.Passkeys.RegistrationOptions(v, placeOf(v), by)
	return &passkeyOptions{options}, err
}

type registerPasskeyRequest struct {
	PublicKeyCredential
	Name string `json:"name,omitempty" doc:"The default names the browser."`
}

type onePasskey struct {
	Passkey *store.Passkey `json:"passkey"`
}

func (a *API) registerPasskey(v *gate.Visit, in *registerPasskeyRequest, by identity.Caller) (*onePasskey, error) {
	p, err := a.Passkeys.Register(v, placeOf(v), in.standard(), in.Name, by)
	return &onePasskey{p}, err
}

func (a *API) passkeyLoginOptions(v *gate.Visit, _ *ClientChoice) (*passkeyOptions, error) {
	options, err := a.Passkeys.LoginOptions(placeOf(v))
	return &passkeyOptions{options}, err
}

type passkeyLoginRequest struct {
	ClientChoice
	PublicKeyCredential
	Cookie bool `json:"cookie,omitempty" doc:"Set cookies instead of returning tokens."`
}

func (a *API) passkeyLogin(v *gate.Visit, in *passkeyLoginRequest) (*tokens, error) {
	l := passkey.Login{
		Place: placeOf(v), Answer: in.standard(), Cookie: in.Cookie, ClientID: in.client.ClientID,
		Count: func(passkeyID string) error { return v.Take(ratelimit.TierSignIns, "passkey "+passkeyID) },
	}
	return a.signIn(v, "", func() (*session.Issued, error) { return a.Passkeys.Login(v, l, v.Caller()) })
}

type passkeyList struct {
	Passkeys []store.Passkey `json:"passkeys"`
	Next     *string         `json:"next"`
}

func (a *API) listPasskeys(v *gate.Visit, in *Paging, by identity.Caller) (*passkeyList, error) {
	list, err := a.Passkeys.List(v, by.UserID)
	if err != nil {
		return nil, err
	}
	list, next, err := pageOf(list, in.page(), func(p store.Passkey) (string, string) { return p.ID, p.Name })
	return &passkeyList{Passkeys: list, Next: next}, err
}

type renamePasskeyRequest struct {
	ByID
	Name string `json:"name"`
}

func (a *API) renamePasskey(v *gate.Visit, in *renamePasskeyRequest, by identity.Caller) (*onePasskey, error) {
	p, err := a.Passkeys.Rename(v, in.ID, in.Name, by)
	return &onePasskey{p}, err
}

func (a *API) removePasskey(v *gate.Visit, in *ByID, by identity.Caller) (*message, error) {
	return &message{"Passkey removed."}, a.Passkeys.Remove(v, in.ID, by)
}

func (a *API) totpStatus(v *gate.Visit, _ *none, by identity.Caller) (*factor.TOTPStatus, error) {
	return a.Factors.TOTPStatus(v, by.UserID)
}

func (a *API) enrolTOTP(v *gate.Visit, _ *none, by identity.Caller) (*factor.Enrolment, error) {
	return a.Factors.EnrolTOTP(v, by)
}

type confirmTOTPRequest struct {
	Code string `json:"code" maxLength:"64"`
}

type recoveryCodes struct {
	RecoveryCodes []string `json:"recovery_codes" doc:"Each works once, as totp. They are not shown again."`
}

func (a *API) confirmTOTP(v *gate.Visit, in *confirmTOTPRequest, by identity.Caller) (*recoveryCodes, error) {
	codes, err := a.Factors.ConfirmTOTP(v, in.Code, by)
	return &recoveryCodes{codes}, err
}

func (a *API) removeOwnTOTP(v *gate.Visit, _ *none, by identity.Caller) (*message, error) {
	return a.resetTOTP(v, &ByID{ID: by.UserID})
}

func (a *API) resetTOTP(v *gate.Visit, in *ByID) (*message, error) {
	return &message{"Second factor removed."}, a.Factors.RemoveTOTP(v, in.ID, v.Caller())
}
