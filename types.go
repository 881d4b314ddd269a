package gatehouse

import (
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
)

// Config mirrors the settings file, which docs/reference/settings.md describes: sso.client_id is SSO.ClientID.
// Every zero value is a safe default. It also takes a Logger, a Console for the setup link, and a clock, Now.
type Config = config.Config

type (
	// ACME is the section about certificates from an authority such as Let's Encrypt.
	ACME = config.ACME
	// Amount is a limit in Plan.Limits.
	Amount = config.Amount
	// Audit is the section about the audit log.
	Audit = config.Audit
	// Brand is the section about the look of the pages.
	Brand = config.Brand
	// OAuth is the section about the OAuth server.
	OAuth = config.OAuth
	// OAuthClient is an item of OAuth.Clients.
	OAuthClient = config.OAuthClient
	// Plan is an item of Config.Plans.
	Plan = config.Plan
	// Provider is an item of Config.Providers.
	Provider = config.Provider
	// RateLimits is the section about the rate tiers.
	RateLimits = config.RateLimits
	// Role is an item of Config.Roles.
	Role = config.Role
	// Session is the section about the life of sessions.
	Session = config.Session
	// Signup is the section about who may get an account.
	Signup = config.Signup
	// SMTP is the section about the mail server.
	SMTP = config.SMTP
	// SSO is the section about Keycloak, or another OpenID Connect provider.
	SSO = config.SSO
	// SSOClient is an item of SSO.Clients.
	SSOClient = config.SSOClient
	// Stripe is the section about payments.
	Stripe = config.Stripe
	// Supabase is the section about Supabase as a password backend.
	Supabase = config.Supabase
	// TLS is the section about HTTPS.
	TLS = config.TLS
	// Webhook is an item of Config.Webhooks.
	Webhook = config.Webhook
)

// Rule says what a request needs, as docs/reference/rules.md describes. The zero Rule needs a signed-in user.
type Rule = policy.Rule

// GroupRule is a [Rule]'s group condition. In Require, "path.NAME" is the request's PathValue.
type GroupRule = policy.GroupRule

// ToolRule is what a call of one MCP tool needs, in a [Rule]'s Tools.
type ToolRule = policy.ToolRule

// Identity is who is calling, whichever credential they used. Key the app's data on its UserID.
type Identity = identity.Identity

// Credential names what a caller presented.
type Credential = identity.Credential

// The kinds of [Credential].
const (
	CredentialCookie      = identity.Cookie
	CredentialToken       = identity.Token
	CredentialLaunchToken = identity.LaunchToken
	CredentialGroupKey    = identity.GroupKey
	CredentialInternalKey = identity.InternalKey
	CredentialStaticKey   = identity.StaticKey
	CredentialPersonalKey = identity.PersonalKey
	CredentialOAuthToken  = identity.OAuthToken
)

// Membership is a caller's place in one group.
type Membership = identity.Membership

// GroupRole is what a member may do in a group.
type GroupRole = identity.GroupRole

// The values of [GroupRole]. An admin is a member too.
const (
	GroupMember = identity.GroupMember
	GroupAdmin  = identity.GroupAdmin
)

// The errors of Identity.CanAccessGroup. Compare with [errors.Is].
var (
	ErrNotFound  error = identity.ErrNotFound
	ErrForbidden error = identity.ErrForbidden
)

// UsageReport is what [Gatehouse.AddUsage] takes.
type UsageReport = plan.Report

// Usage is how one of a user's meters stands.
type Usage = plan.Usage

// ErrQuotaExceeded refuses an increase past a plan's limit. Compare with errors.Is.
var ErrQuotaExceeded error = identity.ErrQuota
