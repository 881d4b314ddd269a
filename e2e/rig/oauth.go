package rig

import (
	"maps"
	"net/http"
	"net/url"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse"
)

// These describe the client in OAuthClients, and the PKCE verifier of its requests. Nothing connects to RedirectURI.
const (
	ClientID    = "desktop"
	RedirectURI = "https://client.example.com/callback"
	Verifier    = "a-verifier-of-at-least-forty-three-characters-0123456789"
)

// OAuthClients is a value for oauth.clients.
var OAuthClients = []gatehouse.OAuthClient{{ClientID: ClientID, Name: "Desktop", RedirectURIs: []string{RedirectURI}, Device: true}}

// PersonalKey makes a personal key as c. It needs no name in fields.
func (c *Client) PersonalKey(fields JSON) string {
	c.t.Helper()
	body := JSON{"name": "script"}
	maps.Copy(body, fields)
	return c.Post("/api/auth/keys", body).Want(http.StatusCreated).String("key")
}

// withChanges returns values with pairs of a name and a value set. An empty value removes the name.
func withChanges(values url.Values, pairs []string) url.Values {
	for i := 0; i < len(pairs); i += 2 {
		if values.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			values.Del(pairs[i])
		}
	}
	return values
}

// AuthorizeURL returns the path and query of a good authorization request, after changes given as name and value.
func AuthorizeURL(resource string, changes ...string) string {
	return "/api/auth/oauth/authorize?" + withChanges(url.Values{
		"response_type": {"code"}, "client_id": {ClientID}, "redirect_uri": {RedirectURI}, "state": {"the state"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(Verifier)}, "code_challenge_method": {"S256"},
	}, append([]string{"resource", resource}, changes...)).Encode()
}

// Consent allows a request as c, who has a session's cookie, and returns the code.
func (c *Client) Consent(resource string, changes ...string) string {
	c.t.Helper()
	return c.Get(AuthorizeURL(resource, changes...)).Want(http.StatusOK).Submit("Allow").RedirectQuery().Get("code")
}

// RedirectQuery returns the query of the address that a 303 leads to.
func (r *Reply) RedirectQuery() url.Values {
	r.client.t.Helper()
	address, err := url.Parse(r.Want(http.StatusSeeOther).Header.Get("Location"))
	if err != nil {
		r.client.t.Fatal(err)
	}
	return address.Query()
}

// Redeem sends a code to the token endpoint, after changes given as name and value.
func (c *Client) Redeem(code string, changes ...string) *Reply {
	c.t.Helper()
	return c.Post("/api/auth/oauth/token", withChanges(url.Values{
		"grant_type": {"authorization_code"}, "code": {code}, "client_id": {ClientID}, "redirect_uri": {RedirectURI}, "code_verifier": {Verifier},
	}, changes))
}

// Connect is Consent and Redeem. It returns the reply with the tokens.
func (c *Client) Connect(resource string) *Reply {
	c.t.Helper()
	return c.Redeem(c.Consent(resource)).Want(http.StatusOK)
}

// Refresh sends an OAuth refresh token to the token endpoint, after changes given as name and value.
func (c *Client) Refresh(token string, changes ...string) *Reply {
	c.t.Helper()
	return c.Post("/api/auth/oauth/token", withChanges(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}, "client_id": {ClientID}}, changes))
}
