// Package config reads, defaults and checks the settings.
package config

import (
	"io"
	"log/slog"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// Config mirrors the settings file. Every zero value is a safe default.
type Config struct {
	// Listen is the address that the binary serves on.
	Listen string `yaml:"listen"`
	// PublicURL is the origin at which browsers reach Gatehouse. Links and redirects are built from it, never from
	// a request. It follows Listen; with neither, redirects are relative.
	PublicURL string `yaml:"public_url"`
	// Hosts are more hosts that Gatehouse guards, on any domain, with one sign-in. Once there are any, other hosts are refused.
	Hosts []string `yaml:"hosts"`
	// BasePath moves Gatehouse's own routes, for an app that has its own /api/auth/ or /auth/.
	BasePath string `yaml:"base_path"`
	// UsersAlias also serves the user admin API at /api/users. The binary turns it on unless there is an upstream.
	UsersAlias *bool `yaml:"users_alias"`
	// Upstream is the app that the reverse proxy sends allowed requests to.
	Upstream string `yaml:"upstream"`
	// UpstreamCAFile holds PEM certificates to trust for apps with a private certificate authority.
	UpstreamCAFile string `yaml:"upstream_ca_file"`
	TLS            TLS    `yaml:"tls"`
	// HTTPListen is where the binary redirects plain HTTP to HTTPS, or "off". With TLS.ACME, the default is port 80.
	HTTPListen string `yaml:"http_listen"`
	// VerifyListen is an address, or unix:/path, where the binary serves forward-auth alone. Listen then no longer does.
	// In the library, it moves forward-auth from Gatehouse.Handler to Gatehouse.VerifyHandler.
	VerifyListen string `yaml:"verify_listen"`
	// OpsListen is where the binary serves metrics and profiles. In the library, it turns on Gatehouse.Metrics.
	OpsListen string `yaml:"ops_listen"`
	// DrainDelay is how long the binary goes on serving after SIGTERM, while its health check fails.
	DrainDelay time.Duration `yaml:"drain_delay"`
	// DataDir holds the SQLite database and the generated secret key.
	DataDir string `yaml:"data_dir"`
	// DatabaseURL selects PostgreSQL, and then SecretKey is required.
	DatabaseURL string `yaml:"database_url"`
	// RedisURL shares the rate limits between replicas.
	RedisURL string `yaml:"redis_url"`
	// SecretKey, of 32 characters or more, encrypts what is secret in the database.
	SecretKey string `yaml:"secret_key"`
	// TrustedProxies are the addresses or CIDRs whose X-Forwarded-* is believed.
	TrustedProxies []string `yaml:"trusted_proxies"`
	// AllowedOrigins may make cross-origin requests, and return_to may lead to them.
	AllowedOrigins []string `yaml:"allowed_origins"`
	// FrontendURL is where sign-in ends when there is no return_to.
	FrontendURL  string `yaml:"frontend_url"`
	CookieDomain string `yaml:"cookie_domain"`
	// SessionCookie is the name of the session's cookie. One that starts with "__Host-" gets the attributes that it needs.
	SessionCookie string `yaml:"session_cookie"`
	CSRFCookie    string `yaml:"csrf_cookie"`
	// FirstAdmin is "setup-code" or "first-user".
	FirstAdmin string `yaml:"first_admin"`
	// Method is "users", "keycloak", "oidc" or "api-key". It follows SSO.Realm or SSO.Issuer.
	Method string `yaml:"method"`
	// TokenTTL is the life of Gatehouse's own access tokens.
	TokenTTL time.Duration `yaml:"token_ttl"`
	Session  Session       `yaml:"session"`
	Signup   Signup        `yaml:"signup"`
	// AdminMFA lets system admins use their rights only in a session that has passed a second factor.
	AdminMFA bool `yaml:"admin_mfa"`
	// GroupCreation is "admins", or "users" to let anyone who is signed in make a group and be its admin.
	GroupCreation string `yaml:"group_creation"`
	// PersonalKeys lets users make keys that act as them.
	PersonalKeys bool  `yaml:"personal_keys"`
	OAuth        OAuth `yaml:"oauth"`
	// StaticAPIKey, of 16 characters or more, acts as a system admin and passes every rule.
	StaticAPIKey string `yaml:"static_api_key"`
	// InternalAPIKey, of 16 characters or more, is for the app's own services. It passes every rule but admin.
	InternalAPIKey string `yaml:"internal_api_key"`
	// SharedSecret, of 16 characters or more, verifies the HMAC-signed tokens of an older system. They never act as an admin.
	SharedSecret string `yaml:"shared_secret"`
	SMTP         SMTP   `yaml:"smtp"`
	SSO          SSO    `yaml:"sso"`
	// Providers are sign-in buttons beside the method's own way in.
	Providers []Provider `yaml:"providers"`
	Stripe    Stripe     `yaml:"stripe"`
	// APIStyle is "plain", or "envelope" for replies of the form {success, data}.
	APIStyle string   `yaml:"api_style"`
	Supabase Supabase `yaml:"supabase"`
	Brand    Brand    `yaml:"brand"`
	// BaseDomain makes {slug}.{BaseDomain} the host of the tenant with that slug.
	BaseDomain string `yaml:"base_domain"`
	// Headers gives identity headers more names: {"Remote-User": "email"}.
	Headers map[string]string `yaml:"headers"`
	// SecurityHeaders adds nosniff, frame, referrer and HSTS headers to the app's replies where it sets none.
	SecurityHeaders bool `yaml:"security_headers"`
	// Assertion also sends the app X-Gatehouse-Assertion, a short-lived signed JWT.
	Assertion  bool       `yaml:"assertion"`
	RateLimits RateLimits `yaml:"rate_limits"`
	Audit      Audit      `yaml:"audit"`
	// Roles are the app's roles. A user gets the first that matches.
	Roles []Role `yaml:"roles"`
	// Meters says, by name, whether a meter is "monthly" or "total".
	Meters map[string]string `yaml:"meters"`
	// Plans are listed lowest first. Everyone has at least the first.
	Plans  []Plan        `yaml:"plans"`
	Routes []policy.Rule `yaml:"routes"`
	// Labels are what people see for a feature or a meter: {"pdf-to-h5p": "PDF import"}.
	Labels map[string]string `yaml:"labels"`
	// Webhooks are told of changes to users, members and plans.
	Webhooks []Webhook `yaml:"webhooks"`

	// Logger takes the structured log. The default writes JSON lines to standard error.
	Logger *slog.Logger `yaml:"-"`
	// Console takes what a person must read and a log must not hold: the setup link, and mail when there is
	// no SMTP server. The default is standard error.
	Console io.Writer `yaml:"-"`
	// Now is the clock. The default is time.Now.
	Now func() time.Time `yaml:"-"`

	hashCost secret.Cost `yaml:"-"`
}

// Session bounds sessions.
type Session struct {
	// TTL ends a session this long after sign-in.
	TTL time.Duration `yaml:"ttl"`
	// Idle ends a session this long after its last use.
	Idle time.Duration `yaml:"idle"`
	// MaxPerUser is how many sessions one user may have. A sign-in past it ends the least recently used.
	MaxPerUser int `yaml:"max_per_user"`
}

// Signup says who may get an account.
type Signup struct {
	// Mode is "open", "allowlist" or "closed".
	Mode string `yaml:"mode"`
	// Allow lists addresses and @domains.
	Allow []string `yaml:"allow"`
	// InvitedBy says whose invitation gives an account to someone who could not sign up: "admins" or "group-admins".
	InvitedBy string `yaml:"invited_by"`
}

// Webhook is a receiver of events, which are signed as Standard Webhooks describes.
type Webhook struct {
	URL    string `yaml:"url"`
	Secret string `yaml:"secret"`
	// Events are the types that it gets. None means all.
	Events []string `yaml:"events"`
}

// SMTP is the mail server. Without one, mail is printed to the console.
type SMTP struct {
	// URL is smtp://user:password@host:port for STARTTLS, or smtps:// for implicit TLS. smtp://host?tls=off uses none.
	URL  string `yaml:"url"`
	From string `yaml:"from"`
	// CAFile holds PEM certificates to trust for a server with a private certificate authority.
	CAFile string `yaml:"ca_file"`
}

// SSO is Keycloak, or another OpenID Connect provider.
type SSO struct {
	// URL is where Gatehouse reaches Keycloak.
	URL string `yaml:"url"`
	// PublicURL is where browsers reach Keycloak. The default is URL.
	PublicURL string `yaml:"public_url"`
	Realm     string `yaml:"realm"`
	// Issuer names any other provider, instead of URL and Realm.
	Issuer       string `yaml:"issuer"`
	ClientID     string `yaml:"client_id"`
	ClientSecret string `yaml:"client_secret"`
	// Audiences are those that a bearer token may name. The default is ClientID, in aud or azp.
	Audiences     []string `yaml:"audiences"`
	RedirectURL   string   `yaml:"redirect_url"`
	PostLogoutURL string   `yaml:"post_logout_url"`
	// Claims names more claims to keep in a user's attributes.
	Claims []string `yaml:"claims"`
	// Provision creates the local user on first sight. It is on by default.
	Provision *bool `yaml:"provision"`
	// Introspect says for which requests the provider is asked about the token: "never", "sensitive" or "always".
	Introspect string `yaml:"introspect"`
	// Revalidate is how often a session in use is checked with the provider.
	Revalidate time.Duration `yaml:"revalidate"`
	// Clients are more clients at the provider. Without ClientID, the first is the default one.
	Clients []SSOClient `yaml:"clients"`
	// Scopes are asked for besides openid, profile, email and what a refresh token needs.
	Scopes []string `yaml:"scopes"`
	// Params are fixed parameters of the authorization request, such as audience.
	Params map[string]string `yaml:"params"`
	// TrustEmail lists the @domains whose addresses count as verified on the provider's word alone.
	TrustEmail []string `yaml:"trust_email"`
	// EmailClaim is the claim that holds the email. The default is "email".
	EmailClaim string `yaml:"email_claim"`
	// RolesClaims are the claims that feed Role.From. The default is "realm_access.roles".
	RolesClaims []string `yaml:"roles_claims"`
	// GroupsClaim is the claim that feeds each group's from.
	GroupsClaim string `yaml:"groups_claim"`
	// CAFile holds PEM certificates to trust for a provider with a private certificate authority.
	CAFile string `yaml:"ca_file"`
	// PasswordLogin is on by default. Without it, every sign-in goes through the provider's own pages.
	PasswordLogin *bool `yaml:"password_login"`
	// ManageUsers is on by default. Without it, Gatehouse writes nothing to the realm, and needs no service account.
	ManageUsers *bool `yaml:"manage_users"`
}

// SSOClient is a client at the provider that a sign-in can choose by its alias.
type SSOClient struct {
	Alias string `yaml:"alias"`
	// Domain is the URL at which a sign-in through this client ends. It is optional.
	Domain       string `yaml:"domain"`
	ClientID     string `yaml:"client_id"`
	ClientSecret string `yaml:"client_secret"`
}

// RateLimits are named tiers such as "10/1m". Tiers adds to the built-in ones, or changes them.
type RateLimits struct {
	// Enabled is true by default.
	Enabled *bool             `yaml:"enabled"`
	Tiers   map[string]string `yaml:"tiers"`
}

// Audit is the audit log.
type Audit struct {
	// Retention is how long events stay in the database.
	Retention time.Duration `yaml:"retention"`
}

// The values of Method.
const (
	MethodUsers    = "users"
	MethodKeycloak = "keycloak"
	MethodOIDC     = "oidc"
	MethodAPIKey   = "api-key"
)

// The values of SSO.Introspect.
const (
	IntrospectNever     = "never"
	IntrospectSensitive = "sensitive"
	IntrospectAlways    = "always"
)

// The values of APIStyle.
const (
	APIStylePlain    = "plain"
	APIStyleEnvelope = "envelope"
)

// The values of Signup.Mode.
const (
	SignupOpen      = "open"
	SignupAllowlist = "allowlist"
	SignupClosed    = "closed"
)

// The values of Signup.InvitedBy.
const (
	InvitedByAdmins      = "admins"
	InvitedByGroupAdmins = "group-admins"
)

// The values of GroupCreation.
const (
	GroupCreationAdmins = "admins"
	GroupCreationUsers  = "users"
)

// The values of FirstAdmin.
const (
	FirstAdminSetupCode = "setup-code"
	FirstAdminFirstUser = "first-user"
)
