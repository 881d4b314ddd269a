package config

import "strings"

// Supabase is a project whose users can sign in with the passwords that they have there.
type Supabase struct {
	// URL is the project's, such as https://project.supabase.co.
	URL string `yaml:"url"`
	// Issuer is the iss of the project's tokens, where that is not URL and /auth/v1, as behind a custom domain.
	Issuer string `yaml:"issuer"`
	// Key is the project's API key. ManageUsers needs the service-role key, and so does a project with a captcha.
	Key string `yaml:"key"`
	// JWTSecret verifies the access tokens of a project that signs them with a shared secret.
	JWTSecret string `yaml:"jwt_secret"`
	// ManageUsers also writes registrations, password changes and deletions to Supabase.
	ManageUsers bool `yaml:"manage_users"`
}

// UsesSupabase reports whether Supabase checks passwords too.
func (s *Settings) UsesSupabase() bool { return s.Supabase.URL != "" }

func (r resolver) resolveSupabase() {
	supabase := &r.Supabase
	r.normalize("supabase.url", &supabase.URL, func(text string) (string, error) {
		base, err := trimBaseURL(text)
		return strings.TrimSuffix(base, "/auth/v1"), err
	})
	r.checkKey("supabase.issuer", supabase.Issuer, 1)
	r.checkKey("supabase.key", supabase.Key, 1)
	r.checkKey("supabase.jwt_secret", supabase.JWTSecret, minAPIKey)
	switch {
	case *supabase == Supabase{}:
	case supabase.URL == "":
		r.fault("supabase.url", "is missing, so the other supabase settings would be ignored; give it, or remove them")
	case supabase.Key == "":
		r.fault("supabase.key", "is required with supabase.url; give the project's API key")
	case r.Method == MethodOIDC || r.Method == MethodAPIKey:
		r.fault("supabase.url", "would be ignored, since method %s takes no passwords; remove it, or set method to users or keycloak", r.Method)
	case r.ProviderKeepsAccounts():
		r.fault("supabase.url", "cannot be used while sso.password_login or sso.manage_users is false, since its users sign in by password and need accounts in the realm")
	}
}
