package gatehouse

import (
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/policy"
)

// Config mirrors the settings file, which docs/settings.md describes: sso.client_id is SSO.ClientID.
// Every zero value is a safe default. It also takes a Logger, a Console for the setup link, and a clock, Now.
type Config = config.Config

type (
	// Audit is the section about the audit log.
	Audit = config.Audit
	// RateLimits is the section about the rate tiers.
	RateLimits = config.RateLimits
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
	// TLS is the section about the binary's certificate.
	TLS = config.TLS
)

// Rule says what a request needs, as docs/rules.md describes. The zero Rule needs a signed-in user.
type Rule = policy.Rule

// Identity is who is calling, whichever credential they used. Key the app's data on its UserID.
type Identity = identity.Identity

// Credential names what a caller presented.
type Credential = identity.Credential

// The kinds of [Credential].
const (
	CredentialCookie    = identity.Cookie
	CredentialToken     = identity.Token
	CredentialStaticKey = identity.StaticKey
)
