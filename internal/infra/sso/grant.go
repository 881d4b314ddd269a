package sso

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

const (
	scope = "openid profile email"
	// defaultLifetime applies when the provider does not say how long its access token lives.
	defaultLifetime = 5 * time.Minute
	maxLifetime     = 365 * 24 * time.Hour
)

// Tokens is what a session keeps of the provider's reply.
type Tokens struct {
	Access  string `json:"access"`
	Refresh string `json:"refresh"`
	ID      string `json:"id"`
	// Expiry is when Access expires, by our clock.
	Expiry time.Time `json:"expiry"`
	// IssuedAt is by our clock too.
	IssuedAt time.Time `json:"issued_at"`
	// Replaces is the digest of the spent refresh token that a client still holds, since an outage kept Refresh from it.
	Replaces string `json:"replaces,omitempty"`
	Rights
}

// Grant is a sign-in or a refresh that the provider has accepted.
type Grant struct {
	Tokens
	// Claims is nil only after a refresh that brought no token we can read.
	Claims *Claims
}

// Flow holds the secrets of one browser sign-in, from the redirect until the callback.
type Flow struct {
	State    string `json:"s"`
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	ClientID string `json:"c"`
}

// Begin starts a code flow with PKCE as a client, or as the default one, and returns where to send the browser.
// The state ends in note, for whoever receives the callback without the Flow.
// It asks the provider first, so that a person gets an explanation instead of a dead address.
func (p *Provider) Begin(ctx context.Context, clientID, note string) (Flow, string, error) {
	m, err := p.discover(ctx)
	if err != nil {
		return Flow{}, "", err
	}
	f := Flow{State: strings.TrimSuffix(rand.Text()+"."+note, "."), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), ClientID: p.client(clientID).ClientID}
	client := oauth2.Config{
		ClientID: f.ClientID, RedirectURL: p.cfg.RedirectURL, Scopes: strings.Fields(scope),
		Endpoint: oauth2.Endpoint{AuthURL: m.Authorization},
	}
	return f, client.AuthCodeURL(f.State, oauth2.S256ChallengeOption(f.Verifier), oauth2.SetAuthURLParam("nonce", f.Nonce)), nil
}

// Finish ends a code flow, given the query of the callback.
func (p *Provider) Finish(ctx context.Context, f Flow, callback url.Values) (*Grant, error) {
	switch problem := callback.Get("error"); {
	case !secret.Equal(f.State, callback.Get("state")):
		return nil, identity.ErrSignInExpired
	case callback.Has("iss") && !p.Issued(callback.Get("iss")):
		return nil, identity.Invalid("iss", "The reply came from another issuer than the configured one. Check sso.public_url.")
	case problem == "access_denied":
		return nil, identity.ErrForbidden.Saying("The sign-in was declined at the identity provider.")
	case callback.Get("error_description") == "authentication_expired":
		return nil, identity.ErrSignInExpired
	case problem != "":
		return nil, Outage(fmt.Errorf("the provider ended a sign-in with the error %q", identity.CleanText(problem, 64)))
	case callback.Get("code") == "":
		return nil, identity.Invalid("code", "The provider's reply has no code.")
	}
	g, err := p.grant(ctx, url.Values{
		"grant_type": {"authorization_code"}, "code": {callback.Get("code")},
		"redirect_uri": {p.cfg.RedirectURL}, "code_verifier": {f.Verifier}, "client_id": {f.ClientID},
	})
	if badGrant(err) {
		return nil, identity.ErrSignInExpired
	}
	if err != nil {
		return nil, err
	}
	if g.ID == "" || !secret.Equal(f.Nonce, g.Claims.Nonce) {
		return nil, invalid("its nonce is not this sign-in's")
	}
	return g, p.addUserInfo(ctx, g)
}

// Password signs in with the password grant.
func (p *Provider) Password(ctx context.Context, clientID, username, password string) (*Grant, error) {
	return p.PasswordAndCode(ctx, clientID, username, password, "")
}

// PasswordAndCode is Password with the code of a second factor that Keycloak keeps, if there is one.
func (p *Provider) PasswordAndCode(ctx context.Context, clientID, username, password, code string) (*Grant, error) {
	m, err := p.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(m.GrantTypes, "password") {
		return nil, identity.ErrWrongMethod.Saying("The identity provider takes no passwords through its API. Sign in with a browser.")
	}
	if p.keycloak {
		end, err := p.signIns.take(ctx, username)
		if err != nil {
			return nil, err
		}
		defer time.AfterFunc(settleTime, end)
	}
	form := url.Values{"grant_type": {"password"}, "username": {username}, "password": {password}, "scope": {scope}, "client_id": {clientID}}
	if code != "" && p.keycloak {
		form.Set("totp", code)
	}
	g, err := p.grant(ctx, form)
	switch description, ok := refused(err, "invalid_grant"); {
	case ok && description == "Account disabled":
		return nil, identity.ErrLocked
	case ok && description == "Account is not fully set up":
		return nil, identity.ErrAccountIncomplete
	case ok:
		return nil, identity.ErrInvalidCredentials
	case err != nil:
		return nil, err
	case g.Claims == nil:
		return nil, Outage(errors.New("the provider's reply does not say who signed in"))
	}
	return g, p.addUserInfo(ctx, g)
}

// Refresh trades a refresh token for new tokens. With rotation on, a second use of one token ends the
// provider's session, so the caller must make sure that there is only one. For the same reason, an outage
// can come with a Grant that holds nothing but the next refresh token.
func (p *Provider) Refresh(ctx context.Context, token string) (*Grant, error) {
	if p.keycloak && !p.Issued(UnverifiedIssuer(token)) {
		return nil, invalid("it is not a refresh token of this realm")
	}
	g, err := p.grant(ctx, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}})
	if badGrant(err) {
		return nil, identity.ErrInvalidToken.Saying("The identity provider has ended this session. Sign in again.")
	}
	if g != nil {
		g.Refresh = cmp.Or(g.Refresh, token)
	}
	return g, err
}

// badGrant reports whether err says that a code or a refresh token is no good.
// A quarrel about the issuer does not: it is a fault in the settings.
func badGrant(err error) bool {
	// Keycloak drops a value that is too long, and then misses it.
	if description, ok := refused(err, "invalid_request"); ok {
		return description == "No refresh token" || description == "Missing parameter: code"
	}
	description, ok := refused(err, "invalid_grant")
	return ok && !strings.HasPrefix(description, "Invalid token issuer")
}

func (p *Provider) grant(ctx context.Context, form url.Values) (*Grant, error) {
	m, err := p.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	var reply struct {
		Access    string      `json:"access_token"`
		Refresh   string      `json:"refresh_token"`
		ID        string      `json:"id_token"`
		ExpiresIn json.Number `json:"expires_in"`
	}
	asked := p.now()
	if err := p.post(ctx, m, m.Token, form, form.Get("refresh_token"), &reply); err != nil {
		return nil, err
	}
	lifetime := defaultLifetime
	if seconds, err := reply.ExpiresIn.Int64(); err == nil && seconds > 0 {
		lifetime = time.Duration(min(seconds, int64(maxLifetime/time.Second))) * time.Second
	}
	g := &Grant{Tokens: Tokens{Access: reply.Access, Refresh: reply.Refresh, ID: reply.ID, IssuedAt: asked, Expiry: asked.Add(lifetime)}}
	if err := p.readClaims(ctx, g); err != nil {
		// Not wrapped: this is the provider's fault or the clock's, and must not read as the user's.
		return &Grant{Tokens: Tokens{Refresh: reply.Refresh}}, Outage(errors.New("the provider's own reply was refused: " + err.Error()))
	}
	return g, nil
}

// readClaims takes the person from the ID token, and more rights from the access token if that is a JWT.
func (p *Provider) readClaims(ctx context.Context, g *Grant) (err error) {
	if g.Access == "" {
		return errors.New("it has no access token")
	}
	if g.ID != "" {
		if g.Claims, err = p.verifyID(ctx, g.ID); err != nil {
			return err
		}
	}
	g.Rights = p.Rights(g.Claims)
	if !p.keycloak && !p.Issued(UnverifiedIssuer(g.Access)) {
		return nil
	}
	access, err := p.verifyAccess(ctx, g.Access, true)
	if err == nil {
		err = p.fillIn(ctx, g.Access, access)
	}
	if err != nil {
		if p.keycloak {
			return err
		}
		return nil // Another provider's access token need not be readable by us.
	}
	g.Rights = p.Rights(access, g.Claims)
	if g.Claims == nil && access.Subject != "" {
		g.Claims = access
	}
	return nil
}

// addUserInfo fills in the profile for a provider that keeps it out of the ID token.
func (p *Provider) addUserInfo(ctx context.Context, g *Grant) error {
	m, err := p.endpoints(ctx)
	if err != nil || p.keycloak || g.Claims.Email != "" || m.UserInfo == "" {
		return err
	}
	var info Claims
	if err := p.do(ctx, call{url: m.UserInfo, bearer: g.Access}, &info); err != nil {
		return err
	}
	c := g.Claims
	if info.Subject != c.Subject {
		return Outage(errors.New("the provider's userinfo is about another subject than its ID token"))
	}
	c.Email, c.EmailVerified, c.PreferredUsername = info.Email, info.EmailVerified, info.PreferredUsername
	c.Name, c.GivenName, c.FamilyName = info.Name, info.GivenName, info.FamilyName
	return nil
}
