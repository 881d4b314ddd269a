package sso

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// Probe shows how the provider is set up, by requests that sign no one in. Its errors are only those of
// getting no answer: what an answer means is for the caller to say.
type Probe struct{ p *Provider }

// Probe returns the provider's Probe.
func (p *Provider) Probe() Probe { return Probe{p} }

// Answer is the provider's reply to a probe, with whichever of these fields it had.
type Answer struct {
	Status int `json:"-"`
	// Location is where a browser is sent.
	Location string `json:"-"`
	// Date is the provider's clock, or a proxy's.
	Date time.Time `json:"-"`

	Error       string `json:"error"`
	Description string `json:"error_description"`
	Issuer      string `json:"issuer"`
	AccessToken string `json:"access_token"`
	IDToken     string `json:"id_token"`
	// NamesIssuer is a discovery document's promise of RFC 9207.
	NamesIssuer bool `json:"authorization_response_iss_parameter_supported"`
}

func (a Answer) String() string {
	return strings.TrimSpace(cmp.Or(a.Error, http.StatusText(a.Status)) + " " + a.Description)
}

func (pr Probe) send(ctx context.Context, c call) (a Answer, err error) {
	req, err := pr.p.request(ctx, c)
	if err != nil {
		return a, err
	}
	res, err := pr.p.http.Do(req)
	if err != nil {
		return a, err
	}
	defer res.Body.Close()
	a.Status, a.Location = res.StatusCode, res.Header.Get("Location")
	a.Date, _ = http.ParseTime(res.Header.Get("Date"))
	if to, err := res.Location(); err == nil {
		a.Error, a.Description = to.Query().Get("error"), to.Query().Get("error_description")
	}
	_ = json.NewDecoder(io.LimitReader(res.Body, maxReply)).Decode(&a) // A page has only its status to give.
	a.Error, a.Description = c.forLog(a.Error), c.forLog(a.Description)
	return a, nil
}

// Issuers returns the issuer as Gatehouse and as browsers reach it.
func (pr Probe) Issuers() (internal, public string) { return pr.p.internal, pr.p.public }

// Clients lists the default client, and then each that differs from all before it.
func (pr Probe) Clients() (clients []config.SSOClient) {
	for _, c := range pr.p.clients {
		if !slices.ContainsFunc(clients, func(d config.SSOClient) bool { return d.ClientID == c.ClientID && d.ClientSecret == c.ClientSecret }) {
			clients = append(clients, c)
		}
	}
	return clients
}

// Document asks for the discovery document under one of Issuers.
func (pr Probe) Document(ctx context.Context, issuer string) (Answer, error) {
	return pr.send(ctx, call{url: strings.TrimSuffix(issuer, "/") + "/.well-known/openid-configuration"})
}

// Discover reads the document as a sign-in would. It reports whether the provider, as Gatehouse
// addresses it, takes the tokens of the public issuer for its own.
func (pr Probe) Discover(ctx context.Context) (knowsPublic bool, err error) {
	m, err := pr.p.endpoints(ctx)
	return err == nil && (m.Issuer == pr.p.public || m.followsHost), err
}

// Keys counts the signing keys that Gatehouse can use.
func (pr Probe) Keys(ctx context.Context) (int, error) {
	keys, err := pr.p.keys.Fetch(ctx)
	return len(keys), err
}

// Token posts a form to the token endpoint as a client.
func (pr Probe) Token(ctx context.Context, client config.SSOClient, form url.Values) (Answer, error) {
	m, err := pr.p.endpoints(ctx)
	if err != nil {
		return Answer{}, err
	}
	var a Answer
	pr.p.authenticate(m, call{url: m.Token, form: form, client: client, asPublic: m.followsHost}, func(c call) (status int, code string) {
		a, err = pr.send(ctx, c)
		return a.Status, a.Error
	})
	return a, err
}

// Claims returns what a token that Token has just brought says, unverified, so that a wrong clock hides no other fault.
// A lightweight token's audience is what introspection gives.
func (pr Probe) Claims(ctx context.Context, token string) (Claims, error) {
	claims := peek(token)
	m, err := pr.p.endpoints(ctx)
	if err != nil || !claims.lightweight() {
		return claims, err
	}
	answer, _, err := pr.p.introspect(ctx, m, token)
	if err == nil {
		claims.Audience = answer.Audience
	}
	return claims, err
}

// SignIn begins a browser's sign-in at Keycloak, and forbids it to ask anything. If all is well, that ends in login_required.
func (pr Probe) SignIn(ctx context.Context, clientID, scope string) (Answer, error) {
	return pr.page(ctx, "/auth", url.Values{
		"client_id": {clientID}, "redirect_uri": {pr.p.cfg.RedirectURL}, "response_type": {"code"}, "scope": {scope}, "prompt": {"none"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(oauth2.GenerateVerifier())}, "code_challenge_method": {"S256"},
	})
}

// SignOut signs a browser that has no session out of Keycloak.
func (pr Probe) SignOut(ctx context.Context, clientID string) (Answer, error) {
	return pr.page(ctx, "/logout", url.Values{"client_id": {clientID}, "post_logout_redirect_uri": {pr.p.cfg.PostLogoutURL}})
}

// page asks at the internal address, since the public one need not be reachable from here.
func (pr Probe) page(ctx context.Context, path string, query url.Values) (Answer, error) {
	m, err := pr.p.endpoints(ctx)
	if err != nil {
		return Answer{}, err
	}
	return pr.send(ctx, call{url: pr.p.internal + keycloakProtocol + path + "?" + query.Encode(), asPublic: m.followsHost})
}
