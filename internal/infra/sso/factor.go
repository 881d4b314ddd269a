package sso

import "slices"

// This file reads whether a provider says that a sign-in had a second factor. The names in amr are RFC 8176's, and
// those that vendors use beside them.

var (
	// severalFactors are the methods that are two factors by themselves. The last ones are passkeys.
	severalFactors = []string{"mfa", "ngcmfa", "phr", "phrh"}
	// One of these alone can be a whole sign-in, such as a code by text message, so it counts only with another kind.
	somethingHeld  = []string{"otp", "totp", "sms", "tel", "hwk", "swk", "sc", "webauthn", "fido"}
	knownOrInborn  = []string{"pwd", "pin", "face", "fpt", "iris", "retina", "vbm"}
	twoFactorLevel = []string{
		"mfa", "phr", "phrh", "aal2", "aal3", "urn:okta:loa:2fa:any", "https://refeds.org/profile/mfa",
		"http://schemas.openid.net/pape/policies/2007/06/multi-factor",
	}
)

// reportsSecondFactor reads amr and acr. Keycloak's acr is a number, and its amr lists only the steps that the
// realm has given a name, which may leave out the password.
func (c *Claims) reportsSecondFactor(keycloak bool) bool {
	methods, level := names(c.all()["amr"]), c.all().text("acr")
	used := func(kind []string) bool {
		return slices.ContainsFunc(methods, func(method string) bool { return slices.Contains(kind, method) })
	}
	return used(severalFactors) || slices.Contains(twoFactorLevel, level) ||
		(used(somethingHeld) && (keycloak || used(knownOrInborn))) || (keycloak && (level == "2" || level == "3"))
}
