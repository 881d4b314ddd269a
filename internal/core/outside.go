package core

import (
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// outside has the clients of the services that the settings name, in the form that each package takes them.
type outside struct {
	// provider vouches for people. It is nil unless the method is keycloak or oidc.
	provider federation.Provider
	// fallback keeps the passwords that neither Keycloak nor Supabase has.
	fallback keeper.Keeper
	sessions session.Issuers
	links    []users.Issuer
	buttons  []*sso.Button

	// admin and minter are nil unless the method is keycloak, and project unless the settings name one.
	admin   *keycloak.Admin
	minter  *keycloak.Sessions
	project *supabase.Project
}

// connect makes no call yet.
func connect(s *config.Settings, keys *secret.Keys, hasher *secret.Hasher) outside {
	out := outside{fallback: keeper.NewLocal(hasher)}
	for _, p := range s.Providers {
		out.buttons = append(out.buttons, sso.NewButton(s, p))
	}
	if s.UsesSupabase() {
		out.project = supabase.New(s)
		out.sessions.Others = append(out.sessions.Others, supabase.Name)
		out.links = append(out.links, users.Issuer{Name: supabase.Name})
	}
	if !s.UsesSSO() {
		return out
	}
	oidc := sso.New(s)
	out.provider, out.sessions.Provider = oidc, oidc
	out.links = append(out.links, users.Issuer{Name: oidc.Name(), VerifiesEmail: true})
	if s.Method == config.MethodKeycloak {
		out.admin = keycloak.NewAdmin(s, oidc)
		oidc.CannotReach = out.admin.CannotReach
		out.minter = keycloak.NewSessions(out.admin, keys)
		out.sessions.Admin = out.minter
	} else {
		out.fallback = keeper.NewOIDC(oidc)
	}
	return out
}

// close drops idle connections.
func (o outside) close() {
	for _, b := range o.buttons {
		b.Close()
	}
	if o.sessions.Provider != nil {
		o.sessions.Provider.Close()
	}
	if o.project != nil {
		o.project.Close()
	}
}

// realm is Keycloak in each of its roles. Under any other method, all but directory are empty.
type realm struct {
	keeper    *keycloak.Keeper
	directory federation.Directory
	linking   linking.Directory
	resets    notice.ResetSender
	lookup    supabase.IdentityProvider
	issuer    string
}

func (c *Core) addKeycloak(out outside, keepers *keeper.Set, hasher *secret.Hasher) realm {
	if out.admin == nil {
		keycloak.HoldJobs(c.Outbox)
		return realm{directory: federation.NoDirectory(c.Users)}
	}
	k := keycloak.NewKeeper(c.Settings, c.DB, c.Audit, c.Outbox, c.Users, c.Sessions, keepers, hasher, out.admin)
	keepers.Add(k)
	directory := keycloak.NewDirectory(k, out.minter)
	return realm{keeper: k, directory: directory, linking: directory, resets: k, lookup: k, issuer: out.provider.Name()}
}
