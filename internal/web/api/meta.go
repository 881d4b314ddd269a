package api

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type health struct {
	Status string `json:"status" enum:"ok"`
}

// health ignores the provider and the app: a load balancer could do nothing about either.
func (a *API) health(v *gate.Visit, _ *none) (*health, error) {
	ctx, cancel := context.WithTimeout(v, 2*time.Second)
	defer cancel()
	return &health{Status: "ok"}, a.DB.Ping(ctx)
}

type provider struct {
	ID   string `json:"id"`
	Type string `json:"type" enum:"google,github,microsoft,oidc"`
	Name string `json:"name"`
}

type siteConfig struct {
	Method        string     `json:"method" enum:"users,keycloak,oidc,api-key"`
	Signup        string     `json:"signup" enum:"open,allowlist,closed"`
	SignIn        []string   `json:"sign_in" enum:"password,passkey,sso,api-key" doc:"The ways to sign in."`
	Providers     []provider `json:"providers" doc:"The sign-in buttons. Each begins at /api/auth/login?provider=ID."`
	SetupRequired bool       `json:"setup_required" doc:"True until there is an admin."`
	Mail          bool       `json:"mail" doc:"False without a mail server: no code or invitation is sent."`
	GroupCreation string     `json:"group_creation" enum:"admins,users"`
	CSRFCookie    string     `json:"csrf_cookie" doc:"The cookie whose value goes into X-CSRF-Token."`
}

func (a *API) config(v *gate.Visit, _ *none) (*siteConfig, error) {
	s := a.Settings
	ways := map[string][]string{
		config.MethodUsers: {"password"}, config.MethodKeycloak: {"sso", "password"},
		config.MethodOIDC: {"sso"}, config.MethodAPIKey: {"api-key"},
	}
	if s.BrowserOnly() {
		ways[s.Method] = []string{"sso"}
	}
	providers := []provider{}
	for _, p := range s.Providers {
		providers = append(providers, provider{ID: p.ID, Type: p.Type, Name: p.Name})
	}
	if a.Passkeys.Available(placeOf(v)) == nil {
		ways[s.Method] = append(ways[s.Method], "passkey")
	}
	needsSetup, err := a.Admission.NeedsSetup(v)
	return &siteConfig{
		Method: s.Method, Signup: a.Admission.SignupMode(v.Caller()), SignIn: ways[s.Method], Providers: providers,
		SetupRequired: needsSetup, Mail: s.SendsMail(), GroupCreation: s.GroupCreation, CSRFCookie: s.CSRFCookie,
	}, err
}

type keySet struct {
	Keys []any `json:"keys" doc:"JSON Web Keys."`
}

func (a *API) jwks(*gate.Visit, *none) (*keySet, error) {
	set := new(keySet)
	for _, key := range a.Signer.PublicKeys().Keys {
		set.Keys = append(set.Keys, key)
	}
	return set, nil
}

type clientAlias struct {
	Alias  string `json:"alias"`
	Domain string `json:"domain" doc:"Where its sign-ins end."`
}

type clientList struct {
	Clients []clientAlias `json:"clients"`
}

func (a *API) clientAliases(*gate.Visit, *none) (*clientList, error) {
	list := &clientList{Clients: []clientAlias{}}
	for _, c := range a.Settings.SSO.Clients {
		list.Clients = append(list.Clients, clientAlias{Alias: c.Alias, Domain: c.Domain})
	}
	return list, nil
}

// ClientChoice is the input of every route that signs in or up.
type ClientChoice struct {
	ClientAlias string `json:"-" query:"clientAlias" doc:"One of sso.clients. The default is sso.client_id."`
	client      config.SSOClient
}

// prepare runs before the handler of an input that has it.
func (c *ClientChoice) prepare(a *API) (err error) {
	c.client, err = sso.Client(a.Settings, c.ClientAlias)
	return err
}
