package sso

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// ErrCannotAsk means that the provider has no way to say whether this token stands. It comes inside an outage.
var ErrCannotAsk = errors.New(`the provider can neither introspect this token nor give userinfo for it; run "gatehouse check"`)

// introspect returns the provider's claims about a token, and whether it calls it active.
func (p *Provider) introspect(ctx context.Context, m *metadata, token string) (answer *Claims, active bool, err error) {
	// From 26.6.2, Keycloak answers only a client that is in the token's audience.
	claims := peek(token)
	asker := p.client(append(claims.Audience, claims.AuthorizedParty)...).ClientID
	var payload json.RawMessage
	if err := p.post(ctx, m, m.Introspection, url.Values{"token": {token}, "token_type_hint": {"access_token"}, "client_id": {asker}}, token, &payload); err != nil {
		return nil, false, err
	}
	if answer, err = parseClaims(payload); err != nil {
		return nil, false, Outage(fmt.Errorf("the provider's introspection was refused: %w", err))
	}
	// Keycloak also calls an ID token active.
	all := answer.all()
	return answer, isTrue(all["active"]) && (!p.keycloak || strings.EqualFold(all.text("token_type"), "Bearer")), nil
}

// Active asks the provider whether an access token that has been verified, or that it gave us, still stands.
// An expired token does not.
func (p *Provider) Active(ctx context.Context, token string) (bool, error) {
	return p.StillActive(ctx, Tokens{Access: token})
}

// StillActive is Active for the tokens that a session holds.
func (p *Provider) StillActive(ctx context.Context, held Tokens) (bool, error) {
	active, err := p.askIfActive(ctx, held)
	if !active && err == nil {
		err = p.directoryOutage(ctx, held.Access)
	}
	return active, err
}

// directoryOutage asks CannotReach about the user of a token that the provider has refused.
func (p *Provider) directoryOutage(ctx context.Context, token string) error {
	if subject := peek(token).Subject; subject != "" && p.CannotReach != nil {
		return p.CannotReach(ctx, subject)
	}
	return nil
}

func (p *Provider) askIfActive(ctx context.Context, held Tokens) (bool, error) {
	token := held.Access
	m, err := p.endpoints(ctx)
	if err != nil {
		return false, err
	}
	claims := peek(token)
	if m.Introspection != "" {
		_, active, err := p.introspect(ctx, m, token)
		// Many providers advertise introspection, and keep it for clients of another kind.
		if _, declined := errors.AsType[*oauthError](err); err != nil && (p.keycloak || (!declined && !errors.Is(err, errTooManyCalls))) {
			return false, err
		}
		// To a client that may not ask about a token, it also looks inactive.
		mayAsk := slices.ContainsFunc(claims.Audience, p.isClient) || claims.Issuer == "" ||
			(p.keycloak && claims.lightweight()) || (!p.keycloak && p.isClient(claims.ClientID))
		if err == nil && (active || mayAsk) {
			return active, nil
		}
	}
	if m.UserInfo == "" || held.NoUserInfo {
		return false, Outage(ErrCannotAsk)
	}
	err = p.do(ctx, call{url: m.UserInfo, bearer: token, asPublic: m.followsHost && claims.Issuer != p.internal}, nil)
	switch reply, answered := errors.AsType[*oauthError](err); {
	case errors.Is(err, errTooManyCalls) && !p.keycloak:
		return false, Outage(fmt.Errorf("%w: %w", ErrCannotAsk, errors.Unwrap(err)))
	case !answered:
		return err == nil, err
	case reply.status == http.StatusUnauthorized && (p.keycloak || claims.Issuer == "" || !held.IssuedAt.IsZero()), p.keycloak && reply.Description == "User not found":
		return false, nil
	default:
		return false, Outage(ErrCannotAsk) // It lacks the openid scope, or is meant for another API.
	}
}

// lightweight reports whether Keycloak has left the person out of an access token.
func (c *Claims) lightweight() bool {
	return len(c.Audience) == 0 && c.Email == "" && c.PreferredUsername == "" && c.all().find("realm_access.roles") == nil
}

// fillIn gives the claims of a lightweight token what introspection says about it.
func (p *Provider) fillIn(ctx context.Context, token string, c *Claims) error {
	if !p.keycloak || !c.lightweight() || p.cfg.Introspect == config.IntrospectNever {
		return nil
	}
	m, err := p.endpoints(ctx)
	if err != nil {
		return err
	}
	answer, active, err := p.introspect(ctx, m, token)
	switch {
	case err != nil:
		return err
	case !active:
		return identity.InvalidToken("it is a lightweight token, and Keycloak does not call it active")
	}
	sid, expiry := c.SID, c.Expiry
	*c = *answer
	c.SID, c.Expiry, c.Type, c.token = sid, expiry, "Bearer", token
	p.readEmail(c)
	return nil
}

const logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

// VerifyLogoutToken checks the token of a back-channel logout. Its claims have a SID, a Subject, or both.
func (p *Provider) VerifyLogoutToken(ctx context.Context, token string) (*Claims, error) {
	c, err := p.verify(ctx, token, false)
	if err != nil {
		return nil, err
	}
	var events map[string]json.RawMessage
	switch _ = json.Unmarshal(c.Events, &events); {
	case events[logoutEvent] == nil || c.Nonce != "":
		return nil, identity.InvalidToken("it is not a logout token")
	case !slices.ContainsFunc(c.Audience, p.isClient):
		return nil, identity.InvalidToken("it was issued for another client")
	case c.SID == "" && c.Subject == "":
		return nil, identity.InvalidToken("it names neither a session nor a user")
	}
	return c, nil
}
