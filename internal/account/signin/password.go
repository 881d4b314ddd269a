package signin

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// MaxPassword is far over the longest new password, since another system's rules may have applied.
const MaxPassword = 4096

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
	if len(l.Password) > MaxPassword {
		return nil, identity.Invalid("password", "password is over the limit of %d bytes.", MaxPassword)
	}
	if _, err := identity.ParseEmailAsSpelled(l.Email); err != nil && !s.settings.UsesSSO() {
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
			_ = s.sessions.Abandon(ctx, in.Grant) // The sign-in is refused whether or not this works.
		}
	}
	if err != nil {
		return nil, s.loginFailed(ctx, l.Email, by, err)
	}
	return issued, nil
}

// checkPassword shows the password to its keeper, under the limit on guesses.
func (s *Service) checkPassword(ctx context.Context, l Login, by identity.Caller) (*keeper.Proof, error) {
	if s.settings.Method == config.MethodAPIKey {
		return nil, s.settings.RequirePasswords()
	}
	if s.settings.BrowserOnly() {
		return nil, identity.ErrWrongMethod.Saying("Passwords are entered only at the identity provider. Sign in with a browser, at %s", s.settings.Link("/api/auth/login"))
	}
	user, attempt, err := s.attemptOf(ctx, l, by)
	if err != nil {
		return nil, err
	}
	k, err := s.keepers.For(ctx, keeper.SignIn, user)
	if err != nil {
		return nil, err
	}
	var accept keeper.Accept
	if err := s.guesses.Check(ctx, l.Email, by, func(ctx context.Context) (err error) {
		accept, err = k.CheckPassword(ctx, user, attempt)
		return err
	}); err != nil {
		return nil, err
	}
	proof, err := accept(ctx)
	if err == nil && proof.Grant != nil && !identity.SameEmail(identity.SignInName(proof.Grant.Claims.Email), l.Email) {
		// It was a username, by which the limit cannot find the user's sessions.
		err = s.db.Write(ctx, func(tx *store.Tx) error { return s.guesses.TrustNetwork(ctx, tx, l.Email, by) })
	}
	return proof, err
}

// attemptOf returns what a keeper is shown. If Gatehouse does not know the user, they have nothing but an Email.
func (s *Service) attemptOf(ctx context.Context, l Login, by identity.Caller) (*identity.User, keeper.Attempt, error) {
	attempt := keeper.Attempt{Name: l.Email, Password: l.Password, ClientID: l.ClientID, By: by}
	user, err := store.OrNil(s.db.UserByEmail(ctx, l.Email))
	user = cmp.Or(user, &identity.User{Email: l.Email})
	if err != nil || l.TOTP == "" {
		return user, attempt, err
	}
	// A code is for the keeper only if the user has no second factor in Gatehouse.
	totp, err := s.db.TOTP(ctx, user.ID)
	if err == nil && !totp.Confirmed {
		attempt.Code = l.TOTP
	}
	return user, attempt, err
}

// loginFailed records a refusal in the audit log, and returns it.
func (s *Service) loginFailed(ctx context.Context, email string, by identity.Caller, refusal error) error {
	e := audit.Event{Type: audit.SignIn, By: by}
	if user, err := s.db.UserByEmail(ctx, email); err == nil {
		e.UserID = user.ID
	}
	s.audit.Failure(ctx, e, refusal)
	return refusal
}
