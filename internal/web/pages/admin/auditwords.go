package admin

import "github.com/gatehouse/gatehouse/internal/feature/audit"

// This file is the words of the audit log. auditsentence.go fills them in.

// wording says how one type of event reads. label is its name in the picker. A sentence can have these in braces:
//
//	actor          who acted
//	user, user's   whom it was done to: "themselves" and "their", if that is the actor
//	user's account the same, in a form that suits a deleted user too
//	name           that user, always by name
//	group, tenant  the one whose slug is the detail's first word
//	detail         the detail as it is stored
//	changes        the detail's words, each in plain English, in brackets
type wording struct {
	event           audit.Type
	label, sentence string
}

var wordings = []wording{
	{audit.SignIn, "Sign-in", "{name} signed in"},
	{audit.SignOut, "Sign-out", "{name} signed out"},
	{audit.Refresh, "Session renewed", "A session of {name} was renewed"},
	{audit.TokenRejected, "Token or key refused", "A token or key was refused"},
	{audit.SessionRevoked, "Session ended", "A session of {name} was ended"},
	{audit.Registered, "Sign-up", "{name} signed up"},
	{audit.EmailConfirmed, "Email confirmed", "{name} confirmed their email address"},
	{audit.EmailChanged, "Email changed", "{actor} changed {user's} email address"},
	{audit.PasswordChanged, "Password changed", "{actor} changed {user's} password"},
	{audit.PasswordReset, "Password reset", "The password of {name} was reset"},
	{audit.ResetLinkMade, "Reset link made", "{actor} made a link to reset {user's} password"},

	{audit.UserCreated, "User created", "{actor} created an account for {user}{changes}"},
	{audit.UserUpdated, "User changed", "{actor} changed {user's account}{changes}"},
	{audit.UserLocked, "User locked", "{actor} locked {user's account}"},
	{audit.UserUnlocked, "User unlocked", "{actor} unlocked {user's account}"},
	{audit.UserDeleted, "User deleted", "{actor} deleted {user's account}"},
	{audit.UserMigrated, "User moved to Keycloak", "The account of {name} moved to Keycloak"},
	{audit.UsersImported, "Users imported", "{actor} imported users{changes}"},
	{audit.UsersExported, "Users exported", "{actor} exported the users{changes}"},

	{audit.GroupCreated, "Group created", "{actor} created the group {group}"},
	{audit.GroupUpdated, "Group changed", "{actor} renamed the group {group}"},
	{audit.GroupDeleted, "Group deleted", "{actor} deleted the group {group}"},
	{audit.MemberPut, "Member added or changed", "{actor} made {user} a member of the group {group}"},
	{audit.MemberRemoved, "Member removed", "{actor} removed {user} from the group {group}"},
	{audit.KeyCreated, "API key made", "{actor} made an API key for the group {group}"},
	{audit.KeyDeleted, "API key deleted", "{actor} deleted the API key of the group {group}"},
	{audit.PersonalKeyCreated, "Personal key made", "{name} made a personal key"},
	{audit.PersonalKeyRevoked, "Personal key revoked", "A personal key of {name} was revoked{changes}"},
	{audit.GrantCreated, "App connected", "{name} let an app in to {detail}"},
	{audit.GrantRevoked, "App disconnected", "An app of {name} was disconnected{changes}"},
	{audit.TenantCreated, "Tenant created", "{actor} created the tenant {tenant}"},
	{audit.TenantUpdated, "Tenant changed", "{actor} changed the tenant {tenant}"},
	{audit.TenantDeleted, "Tenant deleted", "{actor} deleted the tenant {tenant}"},
	{audit.InvitationSent, "Invitation made", "{actor} invited someone to the group {group}"},
	{audit.InvitationRevoked, "Invitation revoked", "{actor} revoked an invitation to the group {group}"},
	{audit.InvitationAccepted, "Invitation accepted", "{name} accepted an invitation to the group {group}"},

	{audit.KeysRotated, "Signing key replaced", "{actor} replaced the signing key with {detail}"},
	{audit.SecretChanged, "Secret key changed", "{actor} changed the secret key"},
	{audit.SetupDone, "Site set up", "{name} became the site's first admin"},
	{audit.FailuresOmitted, "Failures left out", "The log left out {detail}, since they came too fast"},
	{audit.JobRetried, "Job retried", "{actor} retried {detail} that had got stuck"},

	{audit.CheckoutStarted, "Checkout started", "{name} began a checkout{changes}"},
	{audit.SubscriptionChanged, "Subscription changed", "The subscription of {name} changed{changes}"},
	{audit.PaymentFailed, "Payment failed", "A payment by {name} failed{changes}"},

	{audit.PasskeyAdded, "Passkey added", "{actor} added a passkey to {user's account}"},
	{audit.PasskeyRemoved, "Passkey removed", "{actor} removed a passkey from {user's account}"},
	{audit.PasskeyCloned, "Passkey may be a copy", "A passkey of {name} may have been copied"},
	{audit.ProviderLinked, "Provider linked", "{actor} linked a provider to {user's account}{changes}"},
	{audit.ProviderUnlinked, "Provider unlinked", "{actor} unlinked a provider from {user's account}{changes}"},
	{audit.TOTPEnabled, "Authenticator app added", "{actor} added an authenticator app to {user's account}"},
	{audit.TOTPRemoved, "Authenticator app removed", "{actor} removed the authenticator app from {user's account}"},
	{audit.RecoveryCodeUsed, "Recovery code used", "{name} used a recovery code"},
	{audit.FactorPassed, "Second factor passed", "{name} passed their second factor{changes}"},
}

// variant is the sentence for an event with one detail. In a detail, * stands for a group's slug.
type variant struct {
	event            audit.Type
	detail, sentence string
}

var variants = []variant{
	{audit.SignIn, "password", "{name} signed in with a password"},
	{audit.SignIn, "passkey", "{name} signed in with a passkey"},
	{audit.SignIn, "sso", "{name} signed in at the identity provider"},
	{audit.SignIn, "provider", "{name} signed in with a linked provider"},
	{audit.SignIn, "token", "{name} signed in with a token of the identity provider"},
	{audit.SignIn, "supabase", "{name} signed in with their Supabase password"},
	{audit.SignIn, "supabase-token", "{name} signed in with a Supabase token"},

	{audit.SessionRevoked, "one", "{actor} ended one of {user's} sessions"},
	{audit.SessionRevoked, "all", "{actor} signed {user} out everywhere"},
	{audit.SessionRevoked, "locked", "{name} was signed out, since the account was locked"},
	{audit.SessionRevoked, "deleted", "{name} was signed out, since the account was deleted"},
	{audit.SessionRevoked, "password_changed", "{name} was signed out elsewhere, since the password was changed"},
	{audit.SessionRevoked, "password_reset", "{name} was signed out, since the password was reset"},
	{audit.SessionRevoked, "email_proved", "{name} was signed out, since the owner of the email address has proved it"},
	{audit.SessionRevoked, "provider_unlinked", "{name} was signed out elsewhere, since a provider was unlinked"},
	{audit.SessionRevoked, "ended_at_provider", "{name} was signed out by the identity provider"},
	{audit.SessionRevoked, "max_per_user", "A session of {name} was ended to make room for a new one"},
	{audit.SessionRevoked, "refresh_token_reuse", "A session of {name} was ended, since its refresh token was used twice"},

	{audit.PersonalKeyRevoked, "one", "{actor} revoked one of {user's} personal keys"},
	{audit.GrantRevoked, "one", "{actor} disconnected one of {user's} apps"},
	{audit.UserCreated, "first_sight", "{name} got an account at their first sign-in through a provider"},
	{audit.UserUpdated, "profile", "{actor} changed {user's} profile"},
	{audit.UserUpdated, "is_admin=true", "{actor} made {user} a system admin"},
	{audit.UserUpdated, "is_admin=false", "{actor} took away {user's} rights as a system admin"},
	{audit.UserUpdated, "linked", "The account of {name} was linked to the identity provider"},
	{audit.UserUpdated, "lost_unconfirmed_email", "{name} lost an unconfirmed email address to its owner"},

	{audit.GroupUpdated, "* from", "{actor} changed which of the provider's groups are members of the group {group}"},
	{audit.MemberPut, "* admin", "{actor} made {user} an admin of the group {group}"},
	{audit.JobRetried, "1 jobs", "{actor} retried a job that had got stuck"},
	{audit.InvitationSent, "", "{actor} invited someone to the site"},
	{audit.InvitationRevoked, "", "{actor} revoked an invitation to the site"},
	{audit.InvitationAccepted, "", "{name} accepted an invitation to the site"},
}

// failureSentence is what was tried. The reason follows it.
func failureSentence(w wording) string {
	switch w.event {
	case audit.SignIn:
		return "A sign-in as {name} failed"
	case audit.Refresh:
		return "A session of {name} could not be renewed"
	case audit.EmailConfirmed:
		return "The email address of {name} could not be confirmed"
	case audit.PasswordChanged:
		return "The password of {name} could not be changed"
	case audit.PasswordReset:
		return "The password of {name} could not be reset"
	case audit.ProviderLinked:
		return "A provider could not be linked to the account of {name}"
	case audit.FactorPassed:
		return "{name} failed their second factor"
	case audit.InvitationAccepted:
		return "An invitation could not be accepted"
	case audit.TokenRejected, audit.PasskeyCloned:
		return w.sentence
	default:
		return "An attempt by {actor} failed (" + w.label + ")"
	}
}

// eventPhrases puts into plain English an error's code, a word of a detail, or the part of one before its value.
var eventPhrases = [][2]string{
	{"invalid_credentials", "the password, code or passkey was wrong"},
	{"invalid_token", "it was not valid"},
	{"invalid_code", "the code was wrong, used or expired"},
	{"invalid_request", "the request was not valid"},
	{"wrong_password", "the current password was wrong"},
	{"wrong_tenant", "the account belongs to another tenant"},
	{"totp_required", "it lacked the second factor"},
	{"account_locked", "the account is locked"},
	{"account_conflict", "another account has the email address"},
	{"account_incomplete", "the identity provider needs something from them first"},
	{"email_unconfirmed", "the email address is not confirmed"},
	{"sign_in_expired", "it had expired"},
	{"signup_not_allowed", "the email address is not allowed to sign up"},
	{"signup_disabled", "sign-up is closed"},
	{"setup_required", "the site had no admin yet"},
	{"method_not_enabled", "that way to sign in is off"},
	{"forbidden", "it was not allowed"},
	{"rate_limited", "there were too many tries"},
	{"unavailable", "a service was unavailable"},
	{"counter_went_backwards", "its counter went backwards"},

	{"all", "they were signed out everywhere"},
	{"locked", "the account was locked"},
	{"deleted", "the account was deleted"},
	{"password_changed", "the password was changed"},
	{"password_reset", "the password was reset"},
	{"email_proved", "the owner of the email address has proved it"},
	{"ended_at_provider", "the identity provider removed the account"},
	{"max_per_user", "to make room for a new one"},
	{"refresh_token_reuse", "its refresh token was used twice"},
	{"code_reuse", "its code was used twice"},
	{"by_client", "the app asked for that"},
	{"admin", "a system admin"},
	{"is_admin=true", "now a system admin"},
	{"is_admin=false", "no longer a system admin"},
	{"email_verified=true", "email address confirmed"},
	{"email_verified=false", "email address no longer confirmed"},
	{"hashes=true", "with their password hashes"},
	{"hashes=false", "without password hashes"},
	{"imported", "by an import"},
	{"totp", "authenticator app"},
	{"stripe_customer_id", "Stripe customer"},
	{"users", "new"},
	{"existing", "there already"},
	{"groups", "new groups"},
}
