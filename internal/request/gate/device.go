package gate

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// The device cookie follows OWASP's "Slow Down Online Guessing Attacks with Device Cookies". It is sealed, so it
// can be neither forged nor read, and it stays after a sign-out.
const (
	deviceCookie  = CookiePrefix + "device"
	devicePurpose = "device cookie"
	deviceLife    = 365 * 24 * time.Hour
	// accountsPerDevice allows for a browser that a few people share.
	accountsPerDevice = 4
)

// devices returns what the device cookie says, or will say once the browser has this visit's reply.
// One that does not open says nothing.
func (v *Visit) devices() (list identity.Devices) {
	if v.newDevices != nil {
		return slices.Clone(v.newDevices)
	}
	sealed, ok := v.cookie(deviceCookie)
	if !ok || v.gate.keys.Open(devicePurpose, sealed, &list) != nil {
		return nil
	}
	oldest := v.gate.settings.Now().Add(-deviceLife).Unix()
	return slices.DeleteFunc(list, func(d identity.Device) bool { return d.Since < oldest })
}

// RememberDevice marks the browser as one that has just proved who it is under these names.
func (v *Visit) RememberDevice(names ...string) { v.setDevices(false, names...) }

// RememberRegistrant marks the browser as that of whoever made an account that is not confirmed yet.
func (v *Visit) RememberRegistrant(email string) { v.setDevices(true, email) }

func (v *Visit) setDevices(unconfirmed bool, names ...string) {
	list := v.devices()
	for _, typed := range names {
		if name := identity.SignInName(typed); name != "" {
			entry := identity.Device{Name: name, ID: rand.Text()[:10], Since: v.gate.settings.Now().Unix(), Unconfirmed: unconfirmed}
			list = slices.Insert(slices.DeleteFunc(list, func(d identity.Device) bool { return d.Name == name }), 0, entry)
		}
	}
	list = list[:min(len(list), accountsPerDevice)]
	if sealed, err := v.gate.keys.Seal(devicePurpose, list); err == nil && len(list) > 0 {
		v.newDevices = list
		v.SetCookie(deviceCookie, sealed, "/", deviceLife)
	}
}

// knownAs returns the name that the browser has signed in as before, or "". With a name, only that one counts.
func (v *Visit) knownAs(name string) string {
	for _, d := range v.devices() {
		if d.SignedIn() && (name == "" || identity.SameEmail(d.Name, identity.SignInName(name))) {
			return identity.ASCIIEmail(d.Name)
		}
	}
	return ""
}
