package config

import (
	"regexp"
	"slices"
)

// foreignVariable is a variable that other software uses for one of Gatehouse's settings.
type foreignVariable struct {
	name, key string
	// choose is set for a variable that is true or false. It returns the setting's value.
	choose func(on bool, c *Config) string
}

const redirectVariable = "SSO_REDIRECT_URI"

// foreignVariables lists them all. Of two for one setting, the earlier wins.
var foreignVariables = []foreignVariable{
	{name: "AUTHENTICATION_METHOD", key: "method"},
	{name: "USE_KEYCLOAK", key: "method", choose: chooseMethod},
	{name: "STATIC_API_KEY", key: "static_api_key"},
	{name: "INTERNAL_API_KEY", key: "internal_api_key"},
	{name: "BASE_DOMAIN", key: "base_domain"},
	{name: "JWT_SECRET", key: "shared_secret"},
	{name: "DISABLE_SIGNUP", key: "signup.mode", choose: chooseSignupMode},
	{name: "FRONTEND_URL", key: "frontend_url"},
	{name: "NEXT_PUBLIC_APP_URL", key: "frontend_url"},
	{name: "KEYCLOAK_URL", key: "sso.url"},
	{name: "KEYCLOAK_BASE_URL", key: "sso.url"},
	{name: "KEYCLOAK_AUTH_SERVER_URL", key: "sso.url"},
	{name: "KEYCLOAK_EXTERNAL_URL", key: "sso.public_url"},
	{name: "KEYCLOAK_REALM", key: "sso.realm"},
	{name: "KEYCLOAK_CLIENT_ID", key: "sso.client_id"},
	{name: "KEYCLOAK_CLIENT_SECRET", key: "sso.client_secret"},
	{name: "SSO_AUTH_SERVER_URL", key: "sso.url"},
	{name: "SSO_REALM", key: "sso.realm"},
	{name: "SSO_CLIENT_ID", key: "sso.client_id"},
	{name: "SSO_CLIENT_SECRET", key: "sso.client_secret"},
	{name: redirectVariable, key: "sso.redirect_url"},
	{name: "SSO_POST_LOGOUT_REDIRECT_URI", key: "sso.post_logout_url"},
	{name: "SUPABASE_URL", key: "supabase.url"},
	{name: "SUPABASE_KEY", key: "supabase.key"},
	{name: "SUPABASE_JWT_SECRET", key: "supabase.jwt_secret"},
	{name: "STRIPE_SECRET_KEY", key: "stripe.secret_key"},
	{name: "STRIPE_WEBHOOK_SECRET", key: "stripe.webhook_secret"},
}

func chooseMethod(useKeycloak bool, _ *Config) string {
	if useKeycloak {
		return MethodKeycloak
	}
	return MethodUsers
}

func chooseSignupMode(disabled bool, c *Config) string {
	switch {
	case disabled:
		return SignupClosed
	case len(c.Signup.Allow) > 0:
		return SignupAllowlist
	default:
		return SignupOpen
	}
}

// borrowVariables fills the settings that no flag or own variable gave.
func (l *loader) borrowVariables(sources []variables) {
	for _, vars := range sources {
		for _, foreign := range foreignVariables {
			if vars[foreign.name] == "" || l.given[foreign.key] {
				continue
			}
			if foreign.key == "shared_secret" && l.config.Method == MethodAPIKey {
				continue // It is left over from another method, where the setting itself would be a fault.
			}
			text, err := foreign.translate(l.borrow(vars, foreign.name), &l.config)
			l.give(foreign.key, foreign.name, text, err)
		}
	}
	merged := mergeVariables(sources)
	l.borrowClients(merged)
	l.borrowPrices(merged)

	// Software that has this variable has none for its own address, and the callback needs the cookies of that origin.
	if l.config.PublicURL == "" && slices.Contains(l.borrowed, redirectVariable) {
		if u, err := parseHTTPURL(l.config.SSO.RedirectURL); err == nil {
			l.give("public_url", redirectVariable, originOf(u), nil)
		}
	}
}

// priceVariables holds, by a plan's id, the variable that gives its stripe_price_id.
var priceVariables = map[string]string{"pro": "STRIPE_PRO_PRICE_ID", "premium": "STRIPE_PREMIUM_PRICE_ID"}

func (l *loader) borrowPrices(vars variables) {
	for i, plan := range l.config.Plans {
		if name, ok := priceVariables[plan.ID]; ok && vars[name] != "" {
			l.config.Plans[i].StripePriceID = l.borrow(vars, name)
			l.places[itemKey("plans", i)+".stripe_price_id"] = name
		}
	}
}

var stripePlaceholder = regexp.MustCompile(`^\$\{(STRIPE_(?:SECRET_KEY|WEBHOOK_SECRET))(?::?-)?\}$`)

// namesStripeVariable reports whether the file gives one of Stripe's secrets as a reference to the variable that is read
// for it anyway. Only these two may be written so: left unset they turn payments off, where another might open a door.
func namesStripeVariable(key, text string) bool {
	match := stripePlaceholder.FindStringSubmatch(text)
	return match != nil && slices.ContainsFunc(foreignVariables, func(f foreignVariable) bool { return f.name == match[1] && f.key == key })
}

// borrow returns a variable's value, and notes that it was taken.
func (l *loader) borrow(vars variables, name string) string {
	if vars[name] != "" && !slices.Contains(l.borrowed, name) {
		l.borrowed = append(l.borrowed, name)
	}
	return vars[name]
}

func (f foreignVariable) translate(text string, c *Config) (string, error) {
	if f.choose == nil {
		return text, nil
	}
	on, err := parseBool(text)
	return f.choose(on, c), err
}
