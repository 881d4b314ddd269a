package sso

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// ErrScopeRefused ends a sign-in at a provider that does not give this client a scope. It may be offline_access,
// which a provider lists even if only its other clients have it.
var ErrScopeRefused = identity.ErrForbidden.Saying("The identity provider refused a scope that Gatehouse asks for. An administrator can find which in the log.")

// Flow holds the secrets of one browser sign-in, from the redirect until the callback.
type Flow struct {
	State    string `json:"s"`
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	ClientID string `json:"c"`
}

// Request is what a browser's sign-in asks of the provider.
type Request struct {
	// ClientID is empty for the default client.
	ClientID string
	// Note ends the state, for whoever receives the callback without the Flow.
	Note string
	// Fresh has the provider ask who this is, even if it knows.
	Fresh bool
	// NoOfflineAccess leaves out that scope, after ErrScopeRefused.
	NoOfflineAccess bool
	// LoginHint and IdentityProviderHint are passed on as login_hint and Keycloak's kc_idp_hint.
	LoginHint, IdentityProviderHint string
}

// Begin starts a code flow with PKCE, and returns where to send the browser.
// It asks the provider first, so that a person gets an explanation instead of a dead address.
func (p *Provider) Begin(ctx context.Context, r Request) (Flow, string, error) {
	m, err := p.discover(ctx)
	if err != nil {
		return Flow{}, "", err
	}
	params := map[string]string{"scope": p.scope(m, !r.NoOfflineAccess), "login_hint": r.LoginHint, "kc_idp_hint": r.IdentityProviderHint}
	if !p.button && !m.isKeycloaks() && !slices.Contains(m.Scopes, "offline_access") {
		params["access_type"] = "offline" // Google's way to a refresh token. Others ignore a parameter that they do not know.
	}
	switch {
	case p.google && !p.button:
		// Google gives a refresh token only with a consent. It cannot be made to ask for a password again.
		params["prompt"] = "consent select_account"
	case p.google && r.Fresh:
		params["prompt"] = "select_account"
	case r.Fresh:
		params["prompt"], params["max_age"] = "login", "0"
	}
	f, address := p.authorize(m.Authorization, r, params)
	return f, address, nil
}

// authorize makes the authorization request. The settings' parameters replace params, unless those ask for a fresh sign-in.
func (p *Provider) authorize(endpoint string, r Request, params map[string]string) (Flow, string) {
	f := Flow{
		State: strings.TrimSuffix(rand.Text()+"."+r.Note, "."), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(),
		ClientID: p.client(r.ClientID).ClientID,
	}
	for name, value := range p.cfg.Params {
		if asksAgain := name == "prompt" || name == "max_age"; !r.Fresh || !asksAgain {
			params[name] = value
		} else if name == "prompt" && value == "consent" && !strings.Contains(params[name], value) {
			params[name] = strings.TrimSpace(params[name] + " " + value) // Some providers give a refresh token only with it.
		}
	}
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(f.Verifier), oauth2.SetAuthURLParam("nonce", f.Nonce)}
	for name, value := range params {
		if value != "" {
			options = append(options, oauth2.SetAuthURLParam(name, value))
		}
	}
	client := oauth2.Config{ClientID: f.ClientID, RedirectURL: p.cfg.RedirectURL, Endpoint: oauth2.Endpoint{AuthURL: endpoint}}
	return f, client.AuthCodeURL(f.State, options...)
}

// scope asks for offline_access only where that is the way to a refresh token. Some providers refuse it, and
// Keycloak would give a token that outlives the person's session there.
func (p *Provider) scope(m *metadata, offline bool) string {
	scopes := []string{"openid", "profile", "email"}
	if offline && !p.button && !m.isKeycloaks() && slices.Contains(m.Scopes, "offline_access") {
		scopes = append(scopes, "offline_access")
	}
	return p.withExtraScopes(scopes...)
}

func (p *Provider) withExtraScopes(scopes ...string) string {
	for _, extra := range p.cfg.Scopes {
		if !slices.Contains(scopes, extra) {
			scopes = append(scopes, extra)
		}
	}
	return strings.Join(scopes, " ")
}

// Finish ends a code flow, given the query of the callback.
func (p *Provider) Finish(ctx context.Context, f Flow, callback url.Values) (*Grant, error) {
	form, err := p.readCallback(ctx, f, callback)
	if err != nil {
		return nil, err
	}
	g, err := p.grant(ctx, form, Tokens{})
	switch {
	case badGrant(err):
		p.logRefusal(ctx, slog.LevelWarn, "a code", err)
		return nil, identity.ErrSignInExpired
	case err != nil:
		return nil, err
	case g.ID == "" || !secret.Equal(f.Nonce, g.Claims.Nonce):
		return nil, identity.InvalidToken("its nonce is not this sign-in's")
	}
	return g, nil
}

// readCallback returns the form that redeems the callback's code.
func (p *Provider) readCallback(ctx context.Context, f Flow, callback url.Values) (url.Values, error) {
	iss := callback.Get("iss")
	switch {
	case !secret.Equal(f.State, callback.Get("state")):
		return nil, identity.ErrSignInExpired
	case callback.Has("iss") && !p.Issued(iss) && (p.microsoft == nil || !sameOrigin(iss, p.public)):
		if p.keycloak {
			return nil, identity.Invalid("iss", "The reply came from another issuer than the configured one. Check sso.public_url.")
		}
		return nil, identity.Invalid("iss", "The reply came from another issuer than the configured one.")
	case callback.Get("error") != "":
		return nil, p.callbackError(ctx, callback)
	case callback.Get("code") == "":
		return nil, identity.Invalid("code", "The provider's reply has no code.")
	}
	return url.Values{
		"grant_type": {"authorization_code"}, "code": {callback.Get("code")},
		"redirect_uri": {p.cfg.RedirectURL}, "code_verifier": {f.Verifier}, "client_id": {f.ClientID},
	}, nil
}

// callbackError shows none of the provider's words: they came through the browser, so anyone may have written them.
func (p *Provider) callbackError(ctx context.Context, callback url.Values) error {
	e := &oauthError{Code: identity.CleanText(callback.Get("error"), 64), Description: identity.CleanText(callback.Get("error_description"), maxDescription)}
	switch {
	case e.Description == "authentication_expired":
		return identity.ErrSignInExpired
	case e.Code == "server_error", e.Code == "temporarily_unavailable":
		return Outage(fmt.Errorf("the provider ended a sign-in with %q", e.Error()))
	}
	p.logRefusal(ctx, slog.LevelWarn, "a sign-in", e)
	switch e.Code {
	case "access_denied":
		return identity.ErrForbidden.Saying("The sign-in was declined at the identity provider.")
	case "invalid_scope":
		return ErrScopeRefused
	}
	return identity.ErrForbidden.Saying("The identity provider refused the sign-in. An administrator can find its reason in the log.")
}
