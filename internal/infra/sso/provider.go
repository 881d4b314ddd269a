// Package sso speaks OpenID Connect to the provider of the sso settings, Keycloak or any other, and to those of the
// sign-in buttons.
//
// Its errors are of two kinds. An *identity.Error with a 4xx status is the provider's considered no.
// Everything else, a wrong client secret included, is an outage.
package sso

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/metrics"
)

// Provider is safe for concurrent use. It makes no call until one is needed, so it can start while the provider is down.
type Provider struct {
	// CannotReach, if it is set before first use, returns an outage while the provider refuses a user only because it
	// cannot reach the directory that they come from.
	CannotReach func(ctx context.Context, subject string) error

	cfg      config.SSO
	clients  []config.SSOClient
	keycloak bool
	google   bool
	// microsoft is set for the button of that type.
	microsoft *microsoft
	// button says that the provider is asked only at sign-in, so no refresh token is wanted.
	button bool
	// setting is where cfg is in the settings, for messages.
	setting string
	// public and internal are the issuer as browsers and as Gatehouse reach it. Only Keycloak's can differ.
	public, internal string
	http             *http.Client
	metrics          *metrics.Set
	log              *slog.Logger
	now              func() time.Time

	metadata atomic.Pointer[metadata]
	flights  singleflight.Group
	keys     *KeySet
	signIns  turns
	// secretInForm has, by client id, the way to send the secret that worked after the other did not.
	secretInForm sync.Map
}

// New returns the provider that the settings name.
func New(s *config.Settings) *Provider {
	p := newProvider(s, s.SSO, "sso")
	if p.keycloak = s.SSO.Issuer == ""; p.keycloak {
		realm := "/realms/" + url.PathEscape(s.SSO.Realm)
		p.public, p.internal = s.SSO.PublicURL+realm, s.SSO.URL+realm
	}
	return p
}

func newProvider(s *config.Settings, cfg config.SSO, setting string) *Provider {
	p := &Provider{
		cfg: cfg, setting: setting, clients: clientsOf(cfg), public: cfg.Issuer, internal: cfg.Issuer, google: cfg.Issuer == config.GoogleIssuer,
		http: httpClientTrusting(cfg.CAFile), metrics: s.Metrics, log: cmp.Or(s.Logger, slog.Default()), now: s.Now,
	}
	p.keys = NewKeySet(s.Now, p.publishedKeys)
	return p
}

// Name is the issuer under which accounts and sessions are stored. For Keycloak it is the realm,
// so that moving Keycloak to another address keeps every account.
func (p *Provider) Name() string {
	if p.keycloak {
		return "keycloak:" + p.cfg.Realm
	}
	return p.public
}

// Issued reports whether iss is this provider's.
func (p *Provider) Issued(iss string) bool {
	// Google writes its issuer with or without the scheme.
	return iss == p.public || iss == p.internal || (p.google && "https://"+iss == p.public)
}

// IsKeycloak reports whether this is the realm of method keycloak.
func (p *Provider) IsKeycloak() bool { return p.keycloak }

// Close drops idle connections.
func (p *Provider) Close() { p.http.CloseIdleConnections() }
