package account

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// maxGuess is far over MaxPassword, since another system's rules may have applied.
const maxGuess = 4096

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

// Login checks a password, here, at the provider or at Supabase, and starts a session.
func (s *Service) Login(ctx context.Context, l Login, by identity.Caller) (issued *session.Issued, err error) {
	by = by.Anonymous()
	in := session.SignIn{Via: session.ViaPassword, By: by, Cookie: l.Cookie, ClientID: l.ClientID}
	if len(l.Password) > maxGuess {
		return nil, identity.Invalid("password", "password is over the limit of %d bytes.", maxGuess)
	}
	if _, err := identity.ParseEmail(l.Email); err != nil && s.Provider == nil {
		return nil, err
	}
	l.Email = identity.SignInName(l.Email)
	issued, err = s.firstStep(ctx, l, &in)
	if h := s.halfwayOf(in, err); h != nil {
		if l.TOTP != "" {
			issued, err = s.finish(ctx, h, l.TOTP, l.Cookie, by)
		} else if l.TwoSteps {
			return nil, s.askForCode(h)
		}
		if err != nil && in.Grant != nil {
			_ = s.sessions.Abandon(ctx, in.Grant) // The refusal stands either way.
		}
	}
	if err != nil {
		e := audit.Event{Type: audit.SignIn, By: by}
		if user, err := s.DB.UserByEmail(ctx, l.Email); err == nil {
			e.UserID = user.ID
		}
		s.Audit.Failure(ctx, e, err)
	}
	return issued, err
}

// firstStep shows the password to one backend, and signs in if no more is needed. It notes in in what that backend said.
func (s *Service) firstStep(ctx context.Context, l Login, in *session.SignIn) (*session.Issued, error) {
	switch user, link, err := s.Project.SupabaseFor(ctx, l.Email); {
	case err == nil:
		in.Via = supabase.ViaPassword
		return s.loginAtSupabase(ctx, user, link, l.Password, *in)
	case !errors.Is(err, keeper.ErrNotLinked):
		return nil, err
	case s.Provider == nil:
		return s.loginHere(ctx, l.Email, l.Password, *in)
	}
	return s.loginAtProvider(ctx, l, in)
}

func (s *Service) loginHere(ctx context.Context, email, password string, in session.SignIn) (issued *session.Issued, err error) {
	if err := s.Settings.RequirePasswords(); err != nil {
		return nil, err
	}
	user, err := s.DB.UserByEmail(ctx, email)
	if errors.Is(err, store.ErrNotFound) {
		user = new(identity.User) // Its empty hash takes as long to refuse as a real one.
	} else if err != nil {
		return nil, err
	}
	if err := s.Guesses.Check(ctx, email, in.By, func(ctx context.Context) error { return s.verify(ctx, user.PasswordHash, password) }); err != nil {
		return nil, err
	}
	hash := user.PasswordHash
	if s.hasher.Outdated(hash) {
		if hash, err = s.hasher.Hash(secret.WithPriority(ctx), password); err != nil {
			return nil, err
		}
	}
	var codeNeeded error
	_, err = s.Users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) (err error) {
		// A new password moves NotBefore as well as the hash. A parallel sign-in that upgraded the hash does not.
		if !u.NotBefore.Equal(user.NotBefore) && u.PasswordHash != user.PasswordHash {
			return identity.ErrInvalidCredentials
		}
		if u.Usable() == nil && !u.EmailVerified {
			return identity.ErrUnconfirmed
		}
		u.PasswordHash = hash
		if issued, err = s.sessions.Start(ctx, tx, u, in); errors.Is(err, identity.ErrTOTPRequired) {
			codeNeeded, err = err, nil // The new hash is kept: the second step has no password.
		}
		return err
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		err = identity.ErrInvalidCredentials
	}
	return issued, cmp.Or(err, codeNeeded)
}

func (s *Service) verify(ctx context.Context, hash, password string) error {
	ok, err := s.hasher.Verify(ctx, hash, password)
	if err == nil && !ok {
		return identity.ErrInvalidCredentials
	}
	return err
}

// loginAtProvider signs in there. A user who has only a password here is moved there first. Once they have been,
// nothing leads back to that password: not a wrong one there, and not an outage.
func (s *Service) loginAtProvider(ctx context.Context, l Login, in *session.SignIn) (*session.Issued, error) {
	username, password := l.Email, l.Password
	user, err := s.DB.UserByEmail(ctx, username)
	if errors.Is(err, store.ErrNotFound) {
		user = new(identity.User)
	} else if err != nil {
		return nil, err
	}
	_, linkErr := s.Realm.Link(ctx, s.DB.Reader, user.ID)
	if err := keeper.UnlessNotLinked(linkErr); err != nil {
		return nil, err
	}
	// A code is for Keycloak only if the user has no factor here.
	totp, err := s.DB.TOTP(ctx, user.ID)
	if err != nil {
		return nil, err
	}
	atProvider := func() (err error) {
		if username == "" || password == "" {
			return identity.ErrInvalidCredentials
		}
		in.Grant, err = s.Provider.PasswordAndCode(ctx, l.ClientID, username, password, keeper.IfTrue(!totp.Confirmed, l.TOTP))
		return err
	}

	var rightHere bool
	err = s.Guesses.Check(ctx, username, in.By, func(ctx context.Context) error {
		if s.Keycloak != nil && linkErr != nil && user.PasswordHash != "" {
			err := s.verify(ctx, user.PasswordHash, password)
			if rightHere = err == nil; !errors.Is(err, identity.ErrInvalidCredentials) {
				return err
			}
		}
		return atProvider()
	})
	if rightHere && err == nil {
		err = s.moveAndSignIn(ctx, user, password, in.By, atProvider)
	}
	if errors.Is(err, identity.ErrAccountIncomplete) && linkErr == nil && !user.EmailVerified {
		err = identity.ErrUnconfirmed
	}
	if err == nil && !strings.EqualFold(in.Grant.Claims.Email, username) {
		err = s.DB.Write(ctx, func(tx *store.Tx) error { return s.Guesses.TrustNetwork(ctx, tx, username, in.By) })
	}
	if err != nil {
		return nil, err
	}
	return s.Arrive(ctx, *in, false)
}

func (s *Service) moveAndSignIn(ctx context.Context, user *identity.User, password string, by identity.Caller, atProvider func() error) error {
	if err := user.Usable(); err != nil {
		return err
	}
	if !user.EmailVerified {
		return identity.ErrUnconfirmed
	}
	moveErr := s.Realm.MigrateAtSignIn(ctx, user, by, func(ctx context.Context) (string, error) {
		if s.hasher.Outdated(user.PasswordHash) {
			return s.hasher.Hash(ctx, password)
		}
		return user.PasswordHash, nil
	})
	if moveErr != nil && !identity.IsExactly(moveErr, keeper.ErrTakenThere) {
		return moveErr
	}
	// An account that is there already is theirs only if the password opens it too.
	err := atProvider()
	if moveErr != nil && errors.Is(err, identity.ErrInvalidCredentials) {
		return identity.ErrAccountConflict.Saying("Keycloak has an account with this address already. Sign in with that account's password, or reset it there.")
	}
	return err
}

// FinishBrowserSignIn ends a code flow, and gives the browser a cookie, or returns a *SecondStep.
// claimsSetup says that the flow began at the setup link.
func (s *Service) FinishBrowserSignIn(ctx context.Context, flow sso.Flow, callback url.Values, claimsSetup bool, by identity.Caller) (issued *session.Issued, err error) {
	in := session.SignIn{Via: session.ViaBrowser, By: by.Anonymous(), Cookie: true}
	if in.Grant, err = s.Provider.Finish(ctx, flow, callback); err == nil {
		issued, err = s.Arrive(ctx, in, claimsSetup)
	}
	if h := s.halfwayOf(in, err); h != nil {
		return nil, s.askForCode(h)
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
		if row, err = s.sessions.ByRefreshToken(ctx, token); err == nil {
			e.UserID = row.UserID
			issued, err = s.sessions.Rotate(ctx, row, token, e.By)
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
	return s.sessions.RefreshAtProvider(ctx, token, func(grant *sso.Grant) (*session.Issued, error) {
		return s.Arrive(ctx, session.SignIn{Via: session.ViaToken, By: by, Grant: grant, RefreshToken: token}, false)
	})
}

// SignOutByRefreshToken ends the session of a refresh token.
func (s *Service) SignOutByRefreshToken(ctx context.Context, token string, by identity.Caller) (err error) {
	var row *store.Session
	if session.IsOwnRefreshToken(token) {
		row, err = s.sessions.ByRefreshToken(ctx, token)
	} else if row, err = s.sessions.ByProviderToken(ctx, token); errors.Is(err, store.ErrNotFound) {
		// Only the provider can say whose token this is, and it says so by refreshing it.
		var issued *session.Issued
		if issued, err = s.refreshAtProvider(ctx, token, by.Anonymous()); err == nil {
			row = issued.Session
		}
	}
	if err == nil {
		_, err = s.sessions.SignOut(ctx, row.ID, by.Anonymous())
	}
	return err
}

func (s *Service) loginAtSupabase(ctx context.Context, known *identity.User, link *store.Link, password string, in session.SignIn) (*session.Issued, error) {
	var remote *supabase.User
	if err := s.Guesses.Check(ctx, known.Email, in.By, func(ctx context.Context) (err error) {
		remote, err = s.Project.VerifyAtSupabase(ctx, known, link, password, in.By)
		return err
	}); err != nil {
		return nil, err
	}
	user, err := s.Project.SupabaseUser(ctx, remote, in.By)
	if err != nil {
		return nil, err
	}
	if remote.HasSecondFactor() {
		// Ours can stand in for it.
		if totp, err := s.DB.TOTP(ctx, user.ID); err != nil || !totp.Confirmed {
			return nil, cmp.Or(err, error(supabase.ErrFactorAtSupabase))
		}
	}
	return s.Enter(ctx, user, in, func(_ *store.Tx, u *identity.User) error {
		// A new password moves NotBefore.
		if before := ifKnown(known, user); u.Usable() == nil && !u.NotBefore.Equal(before.NotBefore) {
			return identity.ErrInvalidCredentials
		}
		return nil
	})
}

func ifKnown(known, otherwise *identity.User) *identity.User {
	if known.ID == "" {
		return otherwise
	}
	return known
}
