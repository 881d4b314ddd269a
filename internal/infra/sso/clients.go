package sso

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// ErrNoServiceAccount means that the client may not get tokens for itself.
var ErrNoServiceAccount = errors.New("the client has no service account")

// ErrAdminDenied means that the client may not use the provider's admin API. It comes inside an outage.
var ErrAdminDenied = errors.New(`the client has no service account with the realm-management roles manage-users and view-users; run "gatehouse check"`)

// Client returns the client of an alias. The empty alias is the default client's.
func Client(s *config.Settings, alias string) (config.SSOClient, error) {
	list := clientsOf(s.SSO)
	if i := slices.IndexFunc(list, func(c config.SSOClient) bool { return c.Alias == alias }); i >= 0 {
		return list[i], nil
	}
	return config.SSOClient{}, identity.Invalid("clientAlias", "clientAlias names no client. GET /api/auth/client-aliases lists them.")
}

// clientsOf lists the default client, and then the others.
func clientsOf(cfg config.SSO) []config.SSOClient {
	return append([]config.SSOClient{{ClientID: cfg.ClientID, ClientSecret: cfg.ClientSecret}}, cfg.Clients...)
}

// client returns the first of the ids that is one of our clients, or else the default client.
func (p *Provider) client(ids ...string) config.SSOClient {
	for _, id := range ids {
		if i := slices.IndexFunc(p.clients, func(c config.SSOClient) bool { return c.ClientID == id }); i >= 0 {
			return p.clients[i]
		}
	}
	return p.clients[0]
}

func (p *Provider) isClient(id string) bool { return p.client(id).ClientID == id }

// post sends a form as the client that it names, or else as the one that the token it is about was issued to.
// Keycloak is addressed as the issuer that the token names.
func (p *Provider) post(ctx context.Context, m *metadata, address string, form url.Values, about string, out any) error {
	token := peek(about)
	client := p.client(cmp.Or(form.Get("client_id"), token.AuthorizedParty))
	form.Del("client_id")
	c := call{url: address, form: form, client: client, asPublic: m.followsHost && token.Issuer != p.internal}
	var err error
	p.authenticate(m, c, func(c call) (status int, code string) {
		if err = p.do(ctx, c, out); err == nil {
			return http.StatusOK, ""
		}
		if e, answered := errors.AsType[*oauthError](err); answered {
			return e.status, e.Code
		}
		return 0, ""
	})
	return err
}

// authenticate sends a call with the client's secret where the provider wants it. A provider lists the ways that it
// offers, and not the one that this client is registered for. So after a refusal, the other way is tried.
func (p *Provider) authenticate(m *metadata, c call, send func(call) (status int, code string)) {
	c.secretInForm = slices.Contains(m.AuthMethods, "client_secret_post") && !slices.Contains(m.AuthMethods, "client_secret_basic")
	if worked, known := p.secretInForm.Load(c.client.ClientID); known {
		c.secretInForm = worked.(bool)
	}
	if !refusesClient(send(c)) || p.keycloak {
		return
	}
	c.secretInForm = !c.secretInForm
	// Only these two answers show that the provider has accepted the secret.
	if status, code := send(c); (status == http.StatusOK && code == "") || code == "invalid_grant" {
		p.secretInForm.Store(c.client.ClientID, c.secretInForm)
	}
}

func refusesClient(status int, code string) bool {
	return code == "invalid_client" || (status == http.StatusUnauthorized && code != "invalid_grant")
}

// ServiceToken returns an access token of the default client's own service account, for use with Send.
func (p *Provider) ServiceToken(ctx context.Context) (string, error) {
	m, err := p.endpoints(ctx)
	if err != nil {
		return "", err
	}
	var reply struct {
		Access string `json:"access_token"`
	}
	err = p.post(ctx, m, m.Token, url.Values{"grant_type": {"client_credentials"}}, "", &reply)
	if description, _ := refused(err, "unauthorized_client"); description == "Client not enabled to retrieve service account" {
		return "", ErrNoServiceAccount
	}
	return reply.Access, err
}

// Send sends a request to Keycloak's internal address as if by its public one, so that the links it mails lead there.
func (p *Provider) Send(req *http.Request) (*http.Response, error) {
	if m := p.metadata.Load(); m != nil && m.followsHost {
		p.addressAsPublic(req)
	}
	return p.roundTrip(req)
}
