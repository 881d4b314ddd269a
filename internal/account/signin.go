package account

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// maxPassword is far over the longest new password, since another system's rules may have applied.
const maxPassword = 4096

// Login is an attempt to sign in with a password.
type Login struct {
	// Email may also be a username, if a provider checks the password.
	Email, Password string
	// TOTP is a code of the user's second factor, or a recovery code.
	TOTP string
	// TwoSteps asks for a *SecondStep if that is all that is missing.
	TwoSteps bool
	// Cookie asks for a cookie instead of tokens.
	Cookie bool
	// ClientID is the provider's client to sign in to. Empty means the default one.
	ClientID string
}

// Login signs in with a password, whoever keeps it.
func (s *Service) Login(ctx context.Context, l Login, by identity.Caller) (*session.Issued, error) {
	by = by.Anonymous()
	if len(l.Password) > maxPassword {
		return nil, identity.Invalid("password", "password is over the limit of %d bytes.", maxPassword)
	}
	if _, err := identity.ParseEmail(l.Email); err != nil && !s.Settings.UsesSSO() {
		return nil, err
	}
	l.Email = identity.SignInName(l.Email)

	proof, err := s.checkPassword(ctx, l, by)
	if err != nil {
		return nil, s.loginFailed(ctx, l.Email, by, err)
	}
	in := session.SignIn{Via: proof.Via, By: by, Cookie: l.Cookie, ClientID: l.ClientID, Grant: proof.Grant}
	issued, err := s.start(ctx, in, proof.User, proof.Recheck)

	if pending := s.pendingIfCodeNeeded(in, err); pending != nil {
		if l.TOTP != "" {
			issued, err = s.secondStep(ctx, pending, l.TOTP, l.Cookie, by)
		} else if l.TwoSteps {
			return nil, s.askForCode(pending)
		}
		if err != nil && in.Grant != nil {
			_ = s.Sessions.Abandon(ctx, in.Grant) // The sign-in is refused whether or not this works.
		}
	}
	if err != nil {
		return nil, s.loginFailed(ctx, l.Email, by, err)
	}
	return issued, nil
}

// checkPassword shows the password to its keeper, under the limit on guesses.
func (s *Service) checkPassword(ctx context.Context, l Login, by identity.Caller) (*keeper.Proof, error) {
	if s.Settings.Method == config.MethodAPIKey {
		return nil, s.Settings.RequirePasswords()
	}
	user, attempt, err := s.attemptOf(ctx, l, by)
	if err != nil {
		return nil, err
	}
	k, err := s.Keepers.For(ctx, keeper.SignIn, user)
	if err != nil {
		return nil, err
	}
	var accept keeper.Accept
	if err := s.Guesses.Check(ctx, l.Email, by, func(ctx context.Context) (err error) {
		accept, err = k.CheckPassword(ctx, user, attempt)
		return err
	}); err != nil {
		return nil, err
	}
	proof, err := accept(ctx)
	if err == nil && proof.Grant != nil && !strings.EqualFold(proof.Grant.Claims.Email, l.Email) {
		// It was a username, by which the limit cannot find the user's sessions.
		err = s.DB.Write(ctx, func(tx *store.Tx) error { return s.Guesses.TrustNetwork(ctx, tx, l.Email, by) })
	}
	return proof, err
}

// attemptOf returns what a keeper is shown. If Gatehouse does not know the user, they have nothing but an Email.
func (s *Service) attemptOf(ctx context.Context, l Login, by identity.Caller) (*identity.User, keeper.Attempt, error) {
	attempt := keeper.Attempt{Name: l.Email, Password: l.Password, ClientID: l.ClientID, By: by}
	user, err := store.OrNil(s.DB.UserByEmail(ctx, l.Email))
	user = cmp.Or(user, &identity.User{Email: l.Email})
	if err != nil || l.TOTP == "" {
		return user, attempt, err
	}
	// A code is for the keeper only if the user has no second factor in Gatehouse.
	totp, err := s.DB.TOTP(ctx, user.ID)
	if err == nil && !totp.Confirmed {
		attempt.Code = l.TOTP
	}
	return user, attempt, err
}

// loginFailed records a refusal in the audit log, and returns it.
func (s *Service) loginFailed(ctx context.Context, email string, by identity.Caller, refusal error) error {
	e := audit.Event{Type: audit.SignIn, By: by}
	if user, err := s.DB.UserByEmail(ctx, email); err == nil {
		e.UserID = user.ID
	}
	s.Audit.Failure(ctx, e, refusal)
	return refusal
}

// FinishBrowserSignIn ends a code flow, and gives the browser a cookie, or returns a *SecondStep.
// claimsSetup says that the flow began at the setup link.
func (s *Service) FinishBrowserSignIn(ctx context.Context, flow sso.Flow, callback url.Values, claimsSetup bool, by identity.Caller) (issued *session.Issued, err error) {
	in := session.SignIn{Via: session.ViaBrowser, By: by.Anonymous(), Cookie: true}
	if in.Grant, err = s.Provider.Finish(ctx, flow, callback); err == nil {
		issued, err = s.Arrive(ctx, in, claimsSetup)
	}
	if pending := s.pendingIfCodeNeeded(in, err); pending != nil {
		return nil, s.askForCode(pending)
	}
	if err != nil {
		s.Audit.Failure(ctx, audit.Event{Type: audit.SignIn, By: in.By}, err)
	}
	return issued, err
}

// Refresh trades a refresh token, Gatehouse's or the provider's, for new tokens.
func (s *Service) Refresh(ctx context.Context, token string, by identity.Caller) (issued *session.Issued, err error) {
	e := audit.Event{Type: audit.Refresh, By: by.Anonymous()}
	if session.IsOwnRefreshToken(token) {
		var row *store.Session
		if row, err = s.Sessions.ByRefreshToken(ctx, token); err == nil {
			e.UserID = row.UserID
			issued, err = s.Sessions.Rotate(ctx, row, token, e.By)
		}
	} else {
		issued, err = s.refreshAtProvider(ctx, token, e.By)
	}
	if err != nil {
		s.Audit.Failure(ctx, e, err)
	}
	return issued, err
}

func (s *Service) refreshAtProvider(ctx context.Context, token string, by identity.Caller) (*session.Issued, error) {
	return s.Sessions.RefreshAtProvider(ctx, token, func(grant *sso.Grant) (*session.Issued, error) {
		return s.Arrive(ctx, session.SignIn{Via: session.ViaToken, By: by, Grant: grant, RefreshToken: token}, false)
	})
}

// SignOutByRefreshToken ends the session of a refresh token.
func (s *Service) SignOutByRefreshToken(ctx context.Context, token string, by identity.Caller) (err error) {
	var row *store.Session
	if session.IsOwnRefreshToken(token) {
		row, err = s.Sessions.ByRefreshToken(ctx, token)
	} else if row, err = s.Sessions.ByProviderToken(ctx, token); errors.Is(err, store.ErrNotFound) {
		// Only the provider can say whose token this is, and it says so by refreshing it.
		var issued *session.Issued
		if issued, err = s.refreshAtProvider(ctx, token, by.Anonymous()); err == nil {
			row = issued.Session
		}
	}
	if err == nil {
		_, err = s.Sessions.SignOut(ctx, row.ID, by.Anonymous())
	}
	return err
}
