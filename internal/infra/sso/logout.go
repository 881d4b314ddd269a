package sso

import (
	"context"
	"net/url"
)

// Logout ends the provider's side of a session as far as a server can: the whole session at Keycloak,
// and the refresh token elsewhere. One that has ended already is no error.
func (p *Provider) Logout(ctx context.Context, refreshToken string) error {
	m, err := p.endpoints(ctx)
	switch {
	case err != nil:
		return err
	case p.keycloak:
		err = p.post(ctx, m, p.internal+keycloakProtocol+"/logout", url.Values{"refresh_token": {refreshToken}}, refreshToken, nil)
	case m.Revocation != "":
		err = p.post(ctx, m, m.Revocation, url.Values{"token": {refreshToken}, "token_type_hint": {"refresh_token"}}, refreshToken, nil)
	}
	if _, cannot := refused(err, "unsupported_token_type"); cannot || p.deadRefreshToken(err) {
		return nil
	}
	return err
}

// LogoutURL returns where a browser ends its session at the provider, or "" if there is no such place or
// it is down. The provider then sends the browser to sso.post_logout_url, with state in the query.
func (p *Provider) LogoutURL(ctx context.Context, idToken, state string) string {
	m, err := p.discover(ctx)
	if err != nil || m.EndSession == "" {
		return ""
	}
	u, err := url.Parse(m.EndSession)
	if err != nil {
		return ""
	}
	query := u.Query()
	query.Set("client_id", p.client(peek(idToken).AuthorizedParty).ClientID)
	query.Set("post_logout_redirect_uri", p.cfg.PostLogoutURL)
	if !p.keycloak {
		query.Set("logout_uri", p.cfg.PostLogoutURL) // Cognito's name for it. Others ignore a parameter that they do not know.
	}
	if idToken != "" {
		query.Set("id_token_hint", idToken)
	}
	if state != "" {
		query.Set("state", state)
	}
	u.RawQuery = query.Encode()
	return u.String()
}
