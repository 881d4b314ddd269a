package check

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file has the probes of one Keycloak client.

// neededScopes are the two that Gatehouse asks for, and the one that puts sub into an access token.
var neededScopes = []string{"basic", "email", "profile"}

// attempt begins a sign-in that asks for a scope, and cannot succeed.
type attempt func(scope string) (sso.Answer, error)

func (k *realm) flows(ctx context.Context, c config.SSOClient) {
	inBrowser := func(scope string) (sso.Answer, error) { return k.ask.SignIn(ctx, c.ClientID, scope) }
	// It names no user, so it counts against no one's password.
	byPassword := func(scope string) (sso.Answer, error) {
		return k.ask.Token(ctx, c, url.Values{"grant_type": {"password"}, "scope": {scope}})
	}
	browserWorks := k.browserSignIn(c, inBrowser)
	k.signOut(ctx, c)
	switch {
	case !k.BrowserOnly() && k.directGrants(c, byPassword):
		k.scopes(c, byPassword)
	case browserWorks:
		k.scopes(c, inBrowser)
	}
}

func (k *realm) browserSignIn(c config.SSOClient, try attempt) bool {
	redirect, flow := clientProbe(c, "redirect URI"), clientProbe(c, "standard flow")
	a, err := try("openid")
	if !k.redirects(redirect, a, err, k.SSO.RedirectURL, c.ClientID+" > Settings > Valid redirect URIs") {
		return false
	}
	switch a.Error {
	case "login_required":
		k.ok(flow, "")
		return true
	case "unauthorized_client":
		k.fail(flow, "it is off, so no browser can sign in; turn on Clients > %s > Settings > Standard flow", c.ClientID)
	default:
		k.unexpected(flow, a, nil)
	}
	return false
}

func (k *realm) signOut(ctx context.Context, c config.SSOClient) {
	a, err := k.ask.SignOut(ctx, c.ClientID)
	k.redirects(clientProbe(c, "post-logout URI"), a, err, k.SSO.PostLogoutURL, c.ClientID+" > Settings > Valid post logout redirect URIs")
}

// redirects judges whether Keycloak sends a browser to a URL, which must be listed in a field of the client.
func (k *realm) redirects(probe string, a sso.Answer, err error, to, field string) bool {
	if a.Location == "" && a.Status != http.StatusBadRequest {
		k.unexpected(probe, a, err)
		return false
	}
	if a.Location == "" {
		k.fail(probe, "Keycloak does not allow %s; add it under Clients > %s", to, field)
		return false
	}
	k.ok(probe, to)
	return true
}

func (k *realm) directGrants(c config.SSOClient, try attempt) bool {
	probe := clientProbe(c, "direct grants")
	switch a, err := try("openid"); {
	case a.Error == "invalid_request", a.Error == "invalid_grant":
		k.ok(probe, "")
		return true
	case a.Error == "unauthorized_client":
		k.fail(probe, "they are off, so no password works through Gatehouse, and no user can be moved; turn on Clients > %s > Settings > Direct access grants, or set sso.password_login to false", c.ClientID)
	case a.Description == "Client requires user consent":
		k.fail(probe, "Keycloak allows none to a client that asks for consent; turn off Clients > %s > Settings > Consent required, or set sso.password_login to false", c.ClientID)
	default:
		k.unexpected(probe, a, err)
	}
	return false
}

func (k *realm) scopes(c config.SSOClient, try attempt) {
	probe := clientProbe(c, "scopes")
	var missing []string
	for _, scope := range slices.Concat(neededScopes, k.SSO.Scopes) {
		switch a, err := try("openid " + scope); {
		case err != nil, a.Status >= http.StatusInternalServerError:
			k.unexpected(probe, a, err)
			return
		case a.Error == "invalid_scope":
			missing = append(missing, scope)
		}
	}
	fix := "add each as Default under Clients > " + c.ClientID + " > Client scopes"
	if slices.Contains(missing, "basic") {
		fix += fmt.Sprintf("; if the realm has no scope basic, Keycloak may be older than %d", oldestVersion)
	}
	k.expect(len(missing) == 0, probe, "it lacks %s, so a sign-in would fail or its tokens would not say who signed in; %s", strings.Join(missing, ", "), fix)
}

// serviceAccount gets the one token that can be had without a user, and reads the signature, the audience and the time off it.
func (k *realm) serviceAccount(ctx context.Context, c config.SSOClient, needed bool) bool {
	probe := clientProbe(c, "service account")
	switch a, err := k.ask.Token(ctx, c, url.Values{"grant_type": {"client_credentials"}, "scope": {"openid"}}); {
	case a.AccessToken != "":
		k.ok(probe, "")
		if !k.tokens(ctx, c, a) {
			return false
		}
		k.audience(ctx, c, a.AccessToken)
		return true
	case a.Status == http.StatusInternalServerError:
		// Version 25 cannot make an ID token with an Ed448 key. The access token alone shows that key.
		plain, _ := k.ask.Token(ctx, c, url.Values{"grant_type": {"client_credentials"}})
		if plain.AccessToken == "" || k.tokens(ctx, c, plain) {
			k.unexpected(probe, a, err)
		}
	case a.Error != "unauthorized_client":
		k.unexpected(probe, a, err)
	case needed:
		k.fail(probe, "it has none, so Gatehouse cannot manage users; under Clients > %s > Settings, turn on Client authentication and Service account roles, or set sso.manage_users to false", c.ClientID)
	default:
		k.skip(clientProbe(c, "audience"), "only a service account's token would show it, and this client needs none")
		k.skip(clientProbe(c, "tokens"), "only a service account's token would show how they are signed; Gatehouse cannot verify HS256, HS384, HS512 or Ed448")
	}
	return false
}

func (k *realm) audience(ctx context.Context, c config.SSOClient, token string) {
	const addMapper = "under Clients > %[1]s > Client scopes > %[1]s-dedicated, add a mapper of type Audience (oidc-audience-mapper) with "
	probe := clientProbe(c, "audience")
	claims, err := k.ask.Claims(ctx, token)
	if claims.IssuedAt != nil {
		k.ahead = k.aheadBy(claims.IssuedAt.Time())
	}
	wanted := k.SSO.Audiences
	switch {
	case err != nil:
		k.unexpected(probe, sso.Answer{}, err)
	case !slices.ContainsFunc(k.ask.Clients(), func(ours config.SSOClient) bool { return claims.Audience.Contains(ours.ClientID) }):
		k.fail(probe, "its tokens lack it in aud, and from 26.6.2 Keycloak then calls them inactive; "+addMapper+
			"Included Client Audience %[1]s, for the access token and for introspection", c.ClientID)
	case len(wanted) > 0 && !slices.Contains(wanted, c.ClientID) && !slices.ContainsFunc(wanted, claims.Audience.Contains):
		k.fail(probe, "its tokens name none of sso.audiences, so Gatehouse would refuse them; "+addMapper+"Included Custom Audience %[2]s", c.ClientID, wanted[0])
	default:
		k.ok(probe, "")
	}
}
