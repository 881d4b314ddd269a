package core

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/api"
	"github.com/gatehouse/gatehouse/internal/web/compat"
	"github.com/gatehouse/gatehouse/internal/web/pages"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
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
	g := gate.New(s, a, c.Limiter, c.Keys, c.Audit, c.Meters, c.Tenants)
	api.Add(g, &api.API{
		Settings: s, DB: c.DB, Signer: c.Signer,
		Sessions: c.Sessions, Groups: c.Groups, Tenants: c.Tenants, Meters: c.Meters, Billing: c.Billing,
		Users: c.Users, Admission: c.Admission, Factors: c.Factors, SignIns: c.SignIns, Passkeys: c.Passkeys,
		Passwords: c.Passwords, Profiles: c.Profiles, Signups: c.Signups, Manage: c.Manage,
	})
	compat.Add(g, s)
	return &Web{Gate: g, Home: c.addPages(g, logo), authn: a}
}

// Close stops the checks with the provider. Close the Core after it.
func (w *Web) Close() { w.authn.Close() }

func (c *Core) addPages(g *gate.Gate, logo []byte) (home http.HandlerFunc) {
	p := &pages.Pages{
		Kit: kit.New(c.Settings, g, c.Tenants, logo), DB: c.DB, Keys: c.Keys, Federation: c.Federation,
		Sessions: c.Sessions, Groups: c.Groups, Tenants: c.Tenants, Meters: c.Meters, Billing: c.Billing,
		Users: c.Users, Admission: c.Admission, Factors: c.Factors, SignIns: c.SignIns, Passkeys: c.Passkeys,
		Passwords: c.Passwords, Profiles: c.Profiles, Signups: c.Signups, Manage: c.Manage,
	}
	if c.Migrator != nil {
		p.Migration = c.Migrator
	}
	p.Add()
	return p.Home
}
