package sso

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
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
	// UserInfo is the rights in the last answer of userinfo, which stand in while it is down.
	UserInfo Rights `json:"userinfo,omitzero"`
	// NoUserInfo says that userinfo did not take Access even when it was new, so a later refusal would mean nothing.
	NoUserInfo bool `json:"no_userinfo,omitempty"`
	// Button is the part of Rights that a button's provider gave at sign-in, and that no later token repeats.
	Button Rights `json:"button,omitzero"`
	Rights
}

// AddButton adds the roles and groups of a button's provider to those of a token that was minted for its session.
func (t *Tokens) AddButton(r Rights) {
	t.Button, t.Roles, t.Groups = r, union(t.Roles, r.Roles), union(t.Groups, r.Groups)
	t.SessionOnly = len(r.Roles)+len(r.Groups) > 0
}

// Grant is a sign-in or a refresh that the provider has accepted.
type Grant struct {
	Tokens
	// Claims is nil only after a refresh that brought no token we can read.
	Claims *Claims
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
	form := url.Values{"grant_type": {"password"}, "username": {username}, "password": {password}, "scope": {p.scope(m, false)}, "client_id": {clientID}}
	if code != "" && p.keycloak {
		form.Set("totp", code)
	}
	g, err := p.grant(ctx, form, Tokens{})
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
	return g, nil
}

// Refresh trades a refresh token for new tokens. With rotation on, a second use of one token ends the
// provider's session, so the caller must make sure that there is only one. For the same reason, an outage
// can come with a Grant that holds nothing but the next refresh token.
func (p *Provider) Refresh(ctx context.Context, token string) (*Grant, error) {
	return p.Renew(ctx, Tokens{Refresh: token})
}

// Renew is Refresh for a session whose tokens are at hand. Where the reply says less than they did, their rights stay.
func (p *Provider) Renew(ctx context.Context, old Tokens) (*Grant, error) {
	token := old.Refresh
	if p.keycloak && !p.Issued(UnverifiedIssuer(token)) {
		return nil, identity.InvalidToken("it is not a refresh token of this realm")
	}
	g, err := p.grant(ctx, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}}, old)
	if description, _ := refused(err, "invalid_grant"); description == "User disabled" {
		if err := p.directoryOutage(ctx, token); err != nil {
			return nil, err
		}
	}
	if p.deadRefreshToken(err) {
		p.logRefusal(ctx, slog.LevelInfo, "a refresh", err)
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

// deadRefreshToken is badGrant, with the words that providers other than Keycloak use in place of invalid_grant.
func (p *Provider) deadRefreshToken(err error) bool {
	_, dead := refused(err, "invalid_request", "invalid_token", "access_denied", "unauthorized", "login_required", "interaction_required", "consent_required")
	return badGrant(err) || (dead && !p.keycloak)
}

// logRefusal keeps the provider's reason, which the person is not told.
func (p *Provider) logRefusal(ctx context.Context, level slog.Level, what string, err error) {
	code, description := GrantRefusal(err)
	p.log.Log(ctx, level, "the provider refused "+what, "provider", p.setting, "error", code, "description", description)
}

// grant asks the token endpoint. old are the tokens that a refresh replaces.
func (p *Provider) grant(ctx context.Context, form url.Values, old Tokens) (*Grant, error) {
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
	if err := p.readClaims(ctx, m, g, old); err != nil {
		// Not wrapped: this is the provider's fault or the clock's, and must not read as the user's.
		return &Grant{Tokens: Tokens{Refresh: reply.Refresh}}, Outage(errors.New("the provider's own reply was refused: " + err.Error()))
	}
	return g, nil
}

// readClaims takes the person from the ID token and userinfo, and rights from those and the access token.
func (p *Provider) readClaims(ctx context.Context, m *metadata, g *Grant, old Tokens) (err error) {
	if g.Access == "" {
		return errors.New("it has no access token")
	}
	if g.ID != "" {
		if g.Claims, err = p.verifyID(ctx, g.ID); err != nil {
			return err
		}
	}
	access, err := p.readAccessToken(ctx, g.Access)
	if err != nil {
		return err
	}
	id := g.Claims
	var lastID *Claims
	switch {
	case id != nil:
	case old.ID != "":
		lastID = new(peek(old.ID)) // A refresh need not bring a new ID token. This one was verified when it came.
	case access != nil && access.Subject != "":
		g.Claims = access
	}
	info := p.addUserInfo(ctx, m, g, cmp.Or(g.Claims, lastID), old)
	g.Rights = p.Rights(access, id, info, lastID.without(access, info)).or(g.UserInfo)
	return nil
}

// readAccessToken returns nil for the token of a provider other than Keycloak that is not meant for us to read.
func (p *Provider) readAccessToken(ctx context.Context, token string) (*Claims, error) {
	if !p.keycloak && !p.Issued(UnverifiedIssuer(token)) {
		return nil, nil
	}
	c, err := p.verifyAccess(ctx, token, true)
	if err == nil {
		err = p.fillIn(ctx, token, c)
	}
	if err != nil && !p.keycloak {
		return nil, nil
	}
	return c, err
}
