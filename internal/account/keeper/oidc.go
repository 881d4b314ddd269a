package keeper

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

var errReadOnly = identity.ErrWrongMethod.Saying("Passwords are kept by the identity provider. Change them there.")

// OIDC is the Keeper for an OpenID Connect provider that Gatehouse does not manage. All that it can do is sign in.
type OIDC struct{ provider *sso.Provider }

// NewOIDC returns an OIDC.
func NewOIDC(provider *sso.Provider) *OIDC { return &OIDC{provider: provider} }

// CheckPassword uses the provider's password grant. A provider knows an international email in one spelling only.
func (o *OIDC) CheckPassword(ctx context.Context, _ *identity.User, a Attempt) (Accept, error) {
	proof, _, err := o.CheckAs(ctx, a, identity.EmailSpellings(a.Name))
	if err != nil {
		return nil, err
	}
	return func(context.Context) (*Proof, error) { return proof, nil }, nil
}

// CheckAs makes an attempt under each of some names in turn, and returns the name that the provider accepts.
func (o *OIDC) CheckAs(ctx context.Context, a Attempt, names []string) (*Proof, string, error) {
	for _, name := range names {
		if name == "" || a.Password == "" {
			break
		}
		switch grant, err := o.provider.PasswordAndCode(ctx, a.ClientID, name, a.Password, a.Code); {
		case err == nil:
			return &Proof{Via: session.ViaPassword, Grant: grant}, name, nil
		case !errors.Is(err, identity.ErrInvalidCredentials):
			return nil, "", err
		}
	}
	return nil, "", identity.ErrInvalidCredentials
}

// ConfirmPassword refuses.
func (*OIDC) ConfirmPassword(context.Context, *identity.User, Attempt) error {
	return errReadOnly
}

// SetPassword refuses.
func (*OIDC) SetPassword(context.Context, *identity.User, NewPassword) (Placed, error) {
	return Placed{}, errReadOnly
}

// Create makes nothing. The user's first sign-in links them to their account at the provider.
func (*OIDC) Create(_ context.Context, _ *identity.User, password *string) (Account, error) {
	if password != nil {
		return Account{}, errReadOnly
	}
	return NoAccount(), nil
}
