package config

// The values of the enumerated settings. The checks and the schema both read them here.
var (
	methods         = []string{MethodUsers, MethodKeycloak, MethodOIDC, MethodAPIKey}
	firstAdminModes = []string{FirstAdminSetupCode, FirstAdminFirstUser}
	signupModes     = []string{SignupOpen, SignupAllowlist, SignupClosed}
	inviters        = []string{InvitedByAdmins, InvitedByGroupAdmins}
	groupCreators   = []string{GroupCreationAdmins, GroupCreationUsers}
	introspectModes = []string{IntrospectNever, IntrospectSensitive, IntrospectAlways}
	providerTypes   = []string{ProviderGoogle, ProviderGitHub, ProviderMicrosoft, ProviderOIDC}
	apiStyles       = []string{APIStylePlain, APIStyleEnvelope}
	meterKinds      = []string{MeterMonthly, MeterTotal}
	planIntervals   = []string{"day", "week", "month", "year"}
	headerValues    = []string{"user", "username", "email", "name", "admin", "role", "permissions", "groups", "tenant", "plan", "credential"}
)
