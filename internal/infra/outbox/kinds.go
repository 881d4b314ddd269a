package outbox

// The kinds of job, but for those of webhooks, which have one for each receiver. They are stored, so none may change.
const (
	Mail               = "mail"
	ResetMail          = "reset-mail"
	KeycloakSync       = "keycloak"
	SupabaseSync       = "supabase"
	ProviderLogout     = "provider-logout"
	StripeCancellation = "stripe"
	StripeEmail        = "stripe-email"
)
