package config

import (
	"fmt"
	"maps"
	"slices"
)

// Warning is about settings that are valid, and probably not what was meant.
type Warning struct{ Key, Text string }

// Warnings returns what start-up logs and "gatehouse check" prints. None of it holds a secret.
func (s *Settings) Warnings() (list []Warning) {
	warn := func(key, format string, args ...any) { list = append(list, Warning{key, fmt.Sprintf(format, args...)}) }
	checkFrontEnd := func(key, address string) {
		u, err := parseHTTPURL(address)
		if err != nil {
			return // It is not set, or is a local path.
		}
		if origin := originOf(u); origin != s.PublicURL && !slices.Contains(s.AllowedOrigins, origin) {
			warn(key, "is at another origin than public_url, so its pages cannot call Gatehouse or the app; if they must, add %s to allowed_origins", origin)
		}
	}
	checkFrontEnd("frontend_url", s.FrontendURL)
	for i, client := range s.SSO.Clients {
		checkFrontEnd(itemKey("sso.clients", i)+".domain", client.Domain)
	}
	for i, rule := range s.Routes {
		if rule.Basic && !rule.APIKeys && !s.PersonalKeys {
			warn(itemKey("routes", i)+".basic", `lets no key in; set "personal_keys: true", or give the rule "api_keys: true" for groups' keys`)
		}
	}
	if slices.Contains(slices.Collect(maps.Values(s.Headers)), "username") && !s.UsesSSO() && s.buttonsWithUsernames() > 1 {
		warn("headers", "takes no username from providers, since several of them could give the same one to different people; the app gets the email instead")
	}
	if s.VerifyListen != "" && s.VerifySocket() == "" && len(s.Proxies) == 0 {
		warn("verify_listen", "refuses every request, since trusted_proxies is not set; list the proxy's address, such as 127.0.0.1")
	}
	list = append(list, s.upstreamWarnings()...)
	hasPrice := slices.ContainsFunc(s.Plans, func(p Plan) bool { return p.StripePriceID != "" })
	if s.Stripe.SecretKey == "" && (s.Stripe != Stripe{} || hasPrice) {
		warn("stripe.secret_key", "is not set, so payments are off; give it, or STRIPE_SECRET_KEY, to turn them on")
	}
	switch {
	case s.AdminMFA && s.Method == MethodAPIKey:
		warn("admin_mfa", "does nothing under method %s, since it does not bind the static key; remove it", s.Method)
	case s.AdminMFA && s.ProviderKeepsAccounts():
		warn("admin_mfa", "can be met only at the identity provider; unless that reports a second factor in amr or acr, no user can act as an admin")
	}
	return list
}
