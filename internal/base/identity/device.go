package identity

import (
	"net/netip"
	"slices"
	"time"
)

// Device says that a browser has shown an account's password, or has signed in to it another way. It is no
// credential. It only gives that browser limits of its own, which a stranger cannot spend.
type Device struct {
	// Name is what was signed in as, spelled as SignInName has it.
	Name string `json:"n"`
	ID   string `json:"i"`
	// Since is in Unix seconds.
	Since int64 `json:"s"`
	// Unconfirmed marks a password that did not sign in, since the email is not confirmed. Anyone can get that by
	// registering, so it gives no limit. It shows only that this browser's user made the account.
	Unconfirmed bool `json:"u,omitempty"`
}

// Devices lists the accounts that one browser has used, the latest first.
type Devices []Device

// For returns the entry of a name, or nil.
func (ds Devices) For(name string) *Device {
	for i := range ds {
		if ds[i].Name == name {
			return &ds[i]
		}
	}
	return nil
}

// SignedIn reports whether the browser has signed in. A nil Device has not.
func (d *Device) SignedIn() bool { return d != nil && !d.Unconfirmed }

// Predates reports whether the entry is from before the account was made, or was last signed out everywhere.
func (d *Device) Predates(u *User) bool {
	latest := time.Unix(d.Since+2, 0) // Since is rounded down, and NotBefore may be rounded up.
	return latest.Before(u.CreatedAt) || latest.Before(u.NotBefore)
}

// MadeAccount reports whether the caller is signed in to an account, or their browser has shown its password.
func (c Caller) MadeAccount(u *User) bool {
	return c.UserID == u.ID || slices.ContainsFunc(c.Devices, func(d Device) bool { return SameEmail(d.Name, u.Email) && !d.Predates(u) })
}

// NetworkOf returns what limits count by. One IPv6 customer has a whole /64.
func NetworkOf(addr netip.Addr) netip.Prefix {
	return netip.PrefixFrom(addr, min(addr.BitLen(), 64)).Masked()
}

// Person returns the caller's user id, or "" for a key, a command or a stranger.
func (c Caller) Person() string {
	if c.SessionID == "" {
		return ""
	}
	return c.UserID
}
