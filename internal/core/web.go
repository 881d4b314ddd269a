package core

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/feature/longlink"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/api"
	"github.com/gatehouse/gatehouse/internal/web/compat"
	"github.com/gatehouse/gatehouse/internal/web/oauthapi"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/admin"
	"github.com/gatehouse/gatehouse/internal/web/pages/consent"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
	"github.com/gatehouse/gatehouse/internal/web/pages/login"
)

// Web is the HTTP side of an installation.
type Web struct {
	// Gate has all of Gatehouse's own routes.
	Gate *gate.Gate
	// Home stands in for the app while there is none.
	Home http.HandlerFunc

	authn *authn.Authenticator
}

// NewWeb builds the request path, the API and the pages. logo is the file of brand.logo, or nil.
func (c *Core) NewWeb(feed *store.Follower, logo []byte) *Web {
	s := c.Settings
	a := authn.New(s, c.DB, feed, c.Signer, c.Sessions, c.Tenants, c.Groups.KeyUses, c.issuers, c.revalidator)
	g := gate.New(s, a, c.Limiter, c.Keys, c.Audit, c.Meters, c.Tenants, longlink.New(s, c.DB, c.Keys), c.upstreams)
	api.Add(g, &api.API{
		Settings: s, DB: c.DB, Signer: c.Signer,
		Sessions: c.Sessions, Groups: c.Groups, Tenants: c.Tenants, Meters: c.Meters, Billing: c.Billing,
		Users: c.Users, Admission: c.Admission, Factors: c.Factors, SignIns: c.SignIns, Passkeys: c.Passkeys, Links: c.Links,
		Passwords: c.Passwords, Profiles: c.Profiles, Signups: c.Signups, Manage: c.Manage, Invites: c.Invites, Delegations: c.Delegations,
	})
	if c.OAuth != nil {
		oauthapi.Add(g, s, c.OAuth)
	}
	compat.Add(g, s)
	return &Web{Gate: g, Home: c.addPages(g, logo), authn: a}
}

// Close stops the checks with the provider. Close the Core after it.
func (w *Web) Close() { w.authn.Close() }

func (c *Core) addPages(g *gate.Gate, logo []byte) (home http.HandlerFunc) {
	k := kit.New(c.Settings, g, c.Tenants, logo)
	loginPages := &login.Pages{
		Kit: k, DB: c.DB, Keys: c.Keys, Sessions: c.Sessions, Admission: c.Admission, Federation: c.Federation,
		SignIns: c.SignIns, Passkeys: c.Passkeys, Passwords: c.Passwords, Signups: c.Signups, Links: c.Links, Invites: c.Invites,
	}
	accountPages := &account.Pages{
		Kit: k, DB: c.DB, Sessions: c.Sessions, Groups: c.Groups, Meters: c.Meters, Billing: c.Billing, Users: c.Users,
		Factors: c.Factors, Passkeys: c.Passkeys, Passwords: c.Passwords, Profiles: c.Profiles, Manage: c.Manage,
		Links: c.Links, Invites: c.Invites, Delegations: c.Delegations, BeginLink: loginPages.BeginLink,
	}
	adminPages := &admin.Pages{
		Kit: k, Account: accountPages, DB: c.DB, Sessions: c.Sessions, Groups: c.Groups, Tenants: c.Tenants,
		Users: c.Users, Factors: c.Factors, Signups: c.Signups, Manage: c.Manage, Invites: c.Invites, Passwords: c.Passwords,
		Audit: c.Audit, Outbox: c.Outbox, Health: health.New(c.Settings, c.services()),
	}
	if c.Migrator != nil {
		adminPages.Migration = c.Migrator
	}
	loginPages.Add()
	accountPages.Add()
	adminPages.Add()
	if c.OAuth != nil {
		(&consent.Pages{Kit: k, OAuth: c.OAuth}).Add()
	}
	return k.Home
}
