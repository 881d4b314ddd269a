// Package identity holds the plain types and errors that every other package shares.
package identity

import "time"

// Credential names what a caller presented.
type Credential string

// The kinds of credential, as the app sees them in X-Gatehouse-Credential.
const (
	Cookie    Credential = "cookie"
	Token     Credential = "token"
	StaticKey Credential = "static-key"
)

// Identity is who is calling, whichever credential they used.
// Its slices are shared between requests: read them, never write.
type Identity struct {
	// UserID is Gatehouse's own id for the user, or "key:<id>" for a key. Key the app's data on it.
	UserID string
	// Email is lower-case, and empty for keys and service accounts.
	Email string
	// EmailVerified is false for an address that a provider passed on unchecked.
	EmailVerified bool
	Name          string
	// Admin marks a system admin. It comes from Gatehouse's database, never from a token.
	Admin      bool
	Credential Credential
	// SessionID is empty for keys.
	SessionID string
	// Subject is the provider's id for the user, or UserID when no provider signed them in.
	Subject string
	// ProviderRoles are the Keycloak realm roles in the caller's token.
	ProviderRoles []string
	// ExpiresAt is when the credential needs a refresh. It is zero for keys.
	ExpiresAt time.Time
}

// Caller is who asked for an action, and from where.
type Caller struct {
	// UserID and SessionID are empty for someone who is not signed in.
	UserID, SessionID string
	// IP is the address, read through trusted proxies only.
	IP string
	// Network is what limits count by: the address itself, or its /64 for IPv6.
	Network   string
	UserAgent string
}

// Anonymous drops the session that a caller happens to have while signing in anew.
func (c Caller) Anonymous() Caller {
	c.UserID, c.SessionID = "", ""
	return c
}
