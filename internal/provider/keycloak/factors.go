package keycloak

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// Neither a direct grant nor the JWT grant runs the realm's browser flow, so either would skip a factor that only
// that flow asks for. This file refuses such sign-ins, and leads the person to Keycloak's own pages.

// Keycloak's types of credential.
//
//nolint:gosec // They are names, and no secrets.
const (
	passwordCredential = "password"
	otpCredential      = "otp"
	recoveryCredential = "recovery-authn-codes"
	keyCredential      = "webauthn"
	passkeyCredential  = "webauthn-passwordless"
)

// notFactors are the credentials that no flow asks for after a password.
var notFactors = []string{passwordCredential, "password-history", "kerberos"}

// applicant is someone who wants a token without Keycloak's pages, and has given a password or its equal.
type applicant struct {
	// subject is empty for an account that is yet to be made.
	subject string
	// held are the types of their credentials in the realm.
	held []string
	// gaveCode says that Keycloak has checked a code of their OTP.
	gaveCode bool
}

// leadToBrowser gives identity.ErrAccountIncomplete the address at which the person can go on.
func (k *Keeper) leadToBrowser(err error) error {
	if !identity.IsExactly(err, identity.ErrAccountIncomplete) {
		return err
	}
	return identity.ErrAccountIncomplete.Saying("The identity provider needs more from you. Sign in with a browser, at %s", k.settings.Link("/api/auth/login?sso=1"))
}

// requireFactors follows a direct grant, and refuses it if a browser would have been asked for more.
func (k *Keeper) requireFactors(ctx context.Context, a keeper.Attempt, g *sso.Grant) (err error) {
	who := applicant{subject: g.Claims.Subject}
	if who.held, err = k.admin.credentialsOf(ctx, g); err != nil {
		return err
	}
	if a.Code != "" && slices.Contains(who.held, otpCredential) {
		if who.gaveCode, err = k.codeWasChecked(ctx, a, who.subject); err != nil {
			return err
		}
	}
	g.MFA = g.MFA || who.gaveCode
	return k.admin.requireNoMore(ctx, who)
}

// codeWasChecked reports whether a direct grant needs the applicant's code. A flow without that step takes any.
// A client can have a flow of its own, which is hidden, so the only way to know is to try without the code.
func (k *Keeper) codeWasChecked(ctx context.Context, a keeper.Attempt, subject string) (bool, error) {
	g, err := k.provider.Password(ctx, a.ClientID, a.Name, a.Password)
	if err == nil {
		return false, k.sessions.Abandon(ctx, g)
	} else if !errors.Is(err, identity.ErrInvalidCredentials) {
		return false, err
	}
	var lock struct{ Disabled bool }
	failures := "/attack-detection/brute-force" + userPath(subject)
	if err := k.admin.do(ctx, http.MethodGet, failures, nil, &lock); errors.Is(err, sso.ErrAdminDenied) {
		return true, nil
	} else if err != nil || lock.Disabled {
		return false, err // A lock is refused in the same words.
	}
	// The user has just signed in, so that failure must not count against them. Their next sign-in clears it too.
	_ = k.admin.do(ctx, http.MethodDelete, failures, nil, nil)
	return true, nil
}

// requireNoMore returns identity.ErrAccountIncomplete if the browser flow would ask for more, or might.
func (a *Admin) requireNoMore(ctx context.Context, who applicant) error {
	flow, err := a.browserFlow(ctx)
	if err != nil {
		return err
	}
	enough := !slices.ContainsFunc(who.held, func(credential string) bool {
		switch {
		case slices.Contains(notFactors, credential):
			return false
		case flow == nil:
			return !who.gaveCode || (credential != otpCredential && credential != recoveryCredential)
		}
		// A client can have a flow of its own, which is hidden. So a second factor counts even if the realm's flow has none.
		return !who.gaveCode && credential != passkeyCredential
	})
	if enough && flow != nil {
		enough, err = a.passes(ctx, flow, who)
	}
	if err == nil && !enough {
		return identity.ErrAccountIncomplete
	}
	return err
}

// mayMint refuses a token to an account that must use Keycloak's pages. hasTwoFactors is for a passkey of Gatehouse's.
// Keycloak itself refuses one that has a required action pending.
func (a *Admin) mayMint(ctx context.Context, subject string, hasTwoFactors bool) error {
	switch brokered, err := a.onlyBrokered(ctx, subject); {
	case err != nil:
		return ignoreNotFound(err) // The grant says what that means.
	case brokered:
		return identity.ErrAccountIncomplete
	case hasTwoFactors:
		return nil
	}
	held, err := a.credentialTypes(ctx, subject)
	if err != nil {
		return err
	}
	return a.requireNoMore(ctx, applicant{subject: subject, held: held})
}

func (a *Admin) credentialTypes(ctx context.Context, id string) (types []string, err error) {
	credentials, err := a.credentials(ctx, id)
	for _, c := range credentials {
		types = append(types, c.Type)
	}
	return types, err
}

// credentialsOf returns the types of credential that a grant's user has. If the admin API does not say, it asks as that user.
func (a *Admin) credentialsOf(ctx context.Context, g *sso.Grant) ([]string, error) {
	types, err := a.credentialTypes(ctx, g.Claims.Subject)
	if errors.Is(err, ErrNotFound) {
		return nil, sso.Outage(errors.New(`the sub of Keycloak's token is no user's id; run "gatehouse check"`))
	}
	if err == nil {
		return types, nil
	}
	var kinds []struct {
		Type string
		Held []struct{} `json:"userCredentialMetadatas"`
	}
	res, err := a.request(ctx, http.MethodGet, a.site+"/account/credentials", g.Access, nil)
	if err == nil {
		err = readReply(http.MethodGet, res, &kinds)
	}
	if err != nil {
		return nil, sso.Outage(fmt.Errorf("cannot see whether a user has a second factor; give the service account view-users, "+
			"or let the client's tokens have the account client's manage-account role: %w", err))
	}
	for _, kind := range kinds {
		if len(kind.Held) > 0 {
			types = append(types, kind.Type)
		}
	}
	return types, nil
}
