// Package identity holds the plain types and errors that every other package shares.
package identity

import "time"

// Credential names what a caller presented.
type Credential string

// The kinds of credential, as the app sees them in X-Gatehouse-Credential.
const (
	Cookie      Credential = "cookie"
	Token       Credential = "token"
	LaunchToken Credential = "launch-token"
	GroupKey    Credential = "group-key"
	InternalKey Credential = "internal-key"
	StaticKey   Credential = "static-key"
	PersonalKey Credential = "personal-key"
	OAuthToken  Credential = "oauth-token" //nolint:gosec // It is a name.
)

// Identity is who is calling, whichever credential they used.
// Its slices and maps are shared between requests: read them, never write.
type Identity struct {
	// UserID is Gatehouse's own id for the user, or "key:<id>" for a key. Key the app's data on it.
	UserID string
	// Email is lower-case. It is empty for keys and service accounts, and until the user's email is confirmed.
	Email string
	// Username is the provider's name for the user, or else Email. It can change, and then pass to another user.
	Username string
	Name     string
	// Admin marks a system admin. It comes from Gatehouse's database, never from a token.
	Admin bool
	// MFA says that the session has passed a second factor: a passkey, a code, or one that the provider reports.
	MFA bool
	// AdminAwaitsMFA marks a system admin whose Admin is false, under admin_mfa, until MFA is true.
	AdminAwaitsMFA bool
	Credential     Credential
	// SessionID is empty for keys and OAuth tokens.
	SessionID string
	// Subject is the provider's id for the user, or UserID when no provider signed them in.
	Subject string
	// ProviderRoles are the Keycloak realm roles in the caller's token.
	ProviderRoles []string
	// ExpiresAt is when the credential needs a refresh. It is zero for keys, unless a personal one has an expiry.
	ExpiresAt time.Time

	// Role is the caller's role in the app, one of the roles setting, and Permissions are that role's. A key has neither.
	Role        string
	Permissions []string
	// Groups are those that the caller is in. To check access, use CanAccessGroup or GroupIDs.
	Groups []Membership
	// Tenant is the slug of the caller's tenant. It and TenantID are empty for the default tenant.
	Tenant, TenantID string
	// Plan is the id of the caller's plan, and Features are that plan's.
	Plan     string
	Features []string
	// Attributes holds the provider's claims that sso.claims names.
	Attributes map[string]any
}

// IsKey reports whether the caller is an API key that is no user. A personal key is its user.
func (id Identity) IsKey() bool {
	return id.Credential == GroupKey || id.Credential == InternalKey || id.Credential == StaticKey
}

// IsDelegated reports whether the caller is a program that acts as a user, by a personal key or an OAuth token.
func (id Identity) IsDelegated() bool {
	return id.Credential == PersonalKey || id.Credential == OAuthToken
}

// Caller is who asked for an action, and from where.
type Caller struct {
	// UserID and SessionID are empty for someone who is not signed in.
	UserID, SessionID string
	// AdminAwaitsMFA is the Identity's. Whatever reads the caller's admin mark from their row must heed it.
	AdminAwaitsMFA bool
	// IP is the IP address, read through trusted proxies only.
	IP string
	// Network is what limits count by: the IP address itself, or its /64 for IPv6.
	Network   string
	UserAgent string
	// Devices is what the browser's device cookie says.
	Devices Devices
	// TenantID is the tenant whose host they asked at, and Origin that host's. OpenSignup is the tenant's.
	TenantID, Origin string
	OpenSignup       bool
	// CookieHost is the one host at which a cookie that they are given may work. It is empty for a cookie that works at all.
	CookieHost string
	// CookieSessionID is the session of the cookie that their browser has now. Anonymous keeps it.
	CookieSessionID string
}

// Anonymous drops the session that a caller happens to have while signing in anew.
func (c Caller) Anonymous() Caller {
	c.UserID, c.SessionID = "", ""
	return c
}
