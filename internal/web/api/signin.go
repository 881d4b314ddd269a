package api

import (
	"cmp"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type loginRequest struct {
	ClientChoice
	Email    string `json:"email"`
	Password string `json:"password"`
	TOTP     string `json:"totp,omitempty" maxLength:"64" doc:"A code of the second factor, or a recovery code."`
	Cookie   bool   `json:"cookie,omitempty" doc:"Set cookies instead of returning tokens."`
}

type tokens struct {
	AccessToken  string          `json:"access_token,omitempty"`
	RefreshToken string          `json:"refresh_token,omitempty"`
	TokenType    string          `json:"token_type,omitempty"`
	ExpiresIn    int             `json:"expires_in" doc:"Seconds until a refresh is due."`
	User         *users.Overview `json:"user,omitempty"`
}

func (a *API) tokensOf(issued *session.Issued) *tokens {
	t := &tokens{AccessToken: issued.AccessToken, RefreshToken: issued.RefreshToken, ExpiresIn: a.secondsUntil(issued.Expiry)}
	if t.AccessToken != "" {
		t.TokenType = "Bearer"
	}
	return t
}

func (a *API) secondsUntil(t time.Time) int {
	return int(max(0, t.Sub(a.Settings.Now()).Round(time.Second)/time.Second))
}

func (a *API) login(v *gate.Visit, in *loginRequest) (*tokens, error) {
	return a.signIn(v, in.Email, func() (*session.Issued, error) {
		return a.SignIns.Login(v, signin.Login{Email: in.Email, Password: in.Password, TOTP: in.TOTP, Cookie: in.Cookie, ClientID: in.client.ClientID}, v.Caller())
	})
}

// signIn makes an attempt as gate.Visit.SignIn does, and hands over its session.
func (a *API) signIn(v *gate.Visit, name string, attempt func() (*session.Issued, error)) (*tokens, error) {
	issued, err := v.SignIn(name, attempt)
	if err != nil {
		return nil, err
	}
	reply := a.tokensOf(issued)
	reply.User, err = a.overview(v, issued.User, nil)
	return reply, err
}

type refreshRequest struct {
	ClientChoice
	RefreshToken string `json:"refresh_token,omitempty" maxLength:"32768"`
}

func (a *API) refresh(v *gate.Visit, in *refreshRequest) (reply *tokens, err error) {
	if in.RefreshToken == "" {
		return a.refreshCookie(v)
	}
	attempt := func() error {
		issued, err := a.SignIns.Refresh(v, in.RefreshToken, v.Caller())
		if err == nil {
			reply = a.tokensOf(issued)
		}
		return err
	}
	// A live session's token counts against that session alone, so a neighbour's failures do not hold it up.
	// Anyone can write a session's id into any other token, so that counts against the session only if it proves good.
	key := session.RefreshKey(in.RefreshToken)
	if !a.Sessions.HasRefreshToken(v, in.RefreshToken) {
		err = v.ThrottleFailures("refresh", func() error { return v.ThrottleSuccesses(config.TierRefresh, key, attempt) })
	} else if err = v.Take(config.TierRefresh, key); err == nil {
		err = attempt()
	}
	return reply, err
}

// signOutByToken counts failures by address, unless a live session has the token.
func (a *API) signOutByToken(v *gate.Visit, token string, by identity.Caller) error {
	attempt := func() error { return a.SignIns.SignOutByRefreshToken(v, token, by) }
	if a.Sessions.HasRefreshToken(v, token) {
		return attempt()
	}
	return v.ThrottleFailures("refresh", attempt)
}

func (a *API) refreshCookie(v *gate.Visit) (*tokens, error) {
	if err := v.Anonymous(); err != nil {
		return nil, err
	}
	id := v.Identity()
	if id.Credential != identity.Cookie {
		return nil, identity.Invalid("refresh_token", "refresh_token is required, unless the session is a cookie's.")
	}
	if err := v.Take(config.TierRefresh, id.SessionID+v.Caller().CookieHost); err != nil {
		return nil, err
	}
	expiry, err := a.Sessions.RenewNow(v, id.SessionID)
	return &tokens{ExpiresIn: a.secondsUntil(expiry)}, err
}

func (a *API) logout(v *gate.Visit, in *refreshRequest) (*message, error) {
	by, done := v.Caller(), &message{"Signed out."}
	if by.SessionID != "" {
		if _, err := a.Sessions.SignOut(v, by.SessionID, by); err != nil {
			return nil, err
		}
		v.ClearSession()
		v.AskAtNextSignIn(true)
	}
	switch {
	case in.RefreshToken != "":
		err := a.signOutByToken(v, in.RefreshToken, by)
		// A client may well send both of one session's tokens.
		if by.SessionID != "" && (errors.Is(err, identity.ErrInvalidToken) || identity.IsOutage(err)) {
			err = nil
		}
		return done, err
	case by.SessionID != "":
		return done, nil
	case v.Anonymous() != nil:
		return nil, v.Anonymous()
	}
	return nil, identity.ErrBadRequest.Saying("A key has no session to end.")
}

// backchannelLogout is limited only in its failures, since the provider does not send a logout twice.
func (a *API) backchannelLogout(v *gate.Visit) error {
	token := v.R.PostFormValue("logout_token")
	if token == "" || len(token) > authn.MaxToken {
		return identity.Invalid("logout_token", "logout_token is required, and at most %d KiB.", authn.MaxToken>>10)
	}
	err := a.Sessions.BackchannelLogout(v, token)
	if errors.Is(err, identity.ErrInvalidToken) {
		return cmp.Or(v.Throttle("backchannel-logout"), error(identity.Invalid("logout_token", "%s", identity.Public(err).Message)))
	}
	return err
}

type launchRequest struct {
	PathPrefix string `json:"path_prefix" doc:"The token works for this path and those under it."`
	TTLSeconds int    `json:"ttl_seconds,omitempty" minimum:"1" maximum:"86400" doc:"The default is 300."`
}

type launchToken struct {
	Token     string `json:"token"`
	ExpiresIn int    `json:"expires_in"`
}

func (a *API) newLaunchToken(v *gate.Visit, in *launchRequest) (*launchToken, error) {
	if _, err := person(v); err != nil {
		return nil, err
	}
	l, life := v.NewLaunch(), cmp.Or(in.TTLSeconds, 300)
	l.Prefix = in.PathPrefix
	token, err := a.Sessions.NewLaunchToken(l, time.Duration(life)*time.Second)
	return &launchToken{Token: token, ExpiresIn: life}, err
}
