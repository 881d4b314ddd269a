package config

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/metrics"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// Settings is a Config that has been checked. Every default is filled in, so no pointer in it is nil;
// URLs that paths are added to have no trailing slash; origins and signup.allow are lower-case.
type Settings struct {
	Config
	// Metrics is nil unless someone will read them.
	Metrics *metrics.Set
	// Proxies is TrustedProxies, parsed.
	Proxies []netip.Prefix
	// Rules is Routes, compiled.
	Rules *policy.Table
	// Tiers holds the built-in rate tiers and the user's own.
	Tiers map[string]Rate

	// ownHosts has the origins of PublicURL, of Hosts and of the rules' hosts, by host name.
	ownHosts map[string][]string
}

// Rate allows Limit events in any Window.
type Rate struct {
	Limit  int
	Window time.Duration
}

// The built-in rate tiers.
const (
	TierAuth        = "auth"
	TierRefresh     = "refresh"
	TierAPI         = "api"
	TierPublic      = "public"
	TierKeyFailures = "key_failures"
)

// TierBrowser takes the place of TierPublic on each step of a browser's sign-in and sign-out. It has no default rate.
const TierBrowser = "browser_sign_ins"

// Path returns the path of one of Gatehouse's own routes, such as "/auth/login", under base_path.
func (s *Settings) Path(route string) string { return s.BasePath + route }

// Link returns the address at which a browser reaches one of Gatehouse's own routes.
func (s *Settings) Link(route string) string { return s.PublicURL + s.Path(route) }

// UsesSSO reports whether a provider signs users in.
func (s *Settings) UsesSSO() bool { return s.Method == MethodKeycloak || s.Method == MethodOIDC }

// ManagesAccounts reports whether Gatehouse can make accounts and set passwords, in its own database or in Keycloak.
func (s *Settings) ManagesAccounts() bool {
	return s.Method == MethodUsers || (s.WritesToRealm() && *s.SSO.PasswordLogin)
}

// WritesToRealm reports whether Keycloak is told of edits, locks and deletions.
func (s *Settings) WritesToRealm() bool { return s.Method == MethodKeycloak && *s.SSO.ManageUsers }

// ProviderKeepsAccounts reports whether accounts are made, and passwords and emails changed, only at the provider.
func (s *Settings) ProviderKeepsAccounts() bool { return s.UsesSSO() && !s.ManagesAccounts() }

// BrowserOnly reports whether every sign-in must go through the provider's own pages.
func (s *Settings) BrowserOnly() bool { return s.UsesSSO() && !*s.SSO.PasswordLogin }

// RequirePasswords refuses what only makes sense if ManagesAccounts.
func (s *Settings) RequirePasswords() error {
	switch {
	case s.ManagesAccounts():
		return nil
	case s.Method == MethodKeycloak:
		return identity.ErrWrongMethod.Saying("Passwords and other ways to sign in are managed in Keycloak, since sso.password_login or sso.manage_users is false.")
	}
	return identity.ErrWrongMethod.Saying("Gatehouse manages no passwords here: its method is %s.", s.Method)
}

// SendsMail reports whether there is a mail server. Without one, mail is only printed to the console.
func (s *Settings) SendsMail() bool { return s.SMTP.URL != "" }

// Timestamp is Now, as exact as the database is, so that a reply shows what a later read will.
func (s *Settings) Timestamp() time.Time { return s.Now().UTC().Truncate(time.Millisecond) }

// hasUpstream reports whether any request is proxied to an app.
func (s *Settings) hasUpstream() bool {
	return s.Upstream != "" || slices.ContainsFunc(s.Routes, func(r policy.Rule) bool { return r.Upstream != "" })
}

// HashCost returns the cost of a new password hash. It is no setting.
func (s *Settings) HashCost() secret.Cost { return cmp.Or(s.hashCost, secret.DefaultCost) }

// WithHashCost is for this module's own tests, which sign in thousands of times. No other module can call it.
func WithHashCost(c Config, cost secret.Cost) Config {
	c.hashCost = cost
	return c
}
