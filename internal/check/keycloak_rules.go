package check

import (
	"context"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

// This file says what a realm's own rules mean for the passwords and accounts that Gatehouse handles.
// A rule that the realm's admin may have chosen is no fault, so it passes with a note.

const assignViewRealm = "assign realm-management's " + keycloak.ViewRealmRole + " to the service account"

func (k *realm) realmRules(ctx context.Context) {
	if !k.ManagesAccounts() {
		return
	}
	settings, err := k.admin.RealmSettings(ctx)
	if err != nil {
		k.unexpected("realm settings", sso.Answer{}, err)
		return
	}
	k.browserFlow(ctx, settings)
	k.newAccounts(ctx)
	k.passwordReset(ctx, settings)
}

func (k *realm) browserFlow(ctx context.Context, settings *keycloak.RealmSettings) {
	const probe = "browser flow"
	switch suffices, err := k.admin.PasswordSuffices(ctx); {
	case err != nil:
		k.unexpected(probe, sso.Answer{}, err)
	case !settings.Visible():
		k.skip(probe, "it is hidden, so a password is refused for each user who has another factor in Keycloak, and accepted for each who has none yet; "+assignViewRealm)
	default:
		k.expect(suffices, probe, "%q asks every user for more than a password, or has a step that Gatehouse does not know, "+
			"so most password sign-ins through Gatehouse are refused; set sso.password_login to false", settings.BrowserFlow)
	}
}

func (k *realm) newAccounts(ctx context.Context) {
	const probe = "new accounts"
	profile, err := k.admin.Profile(ctx)
	var actions []string
	if err == nil {
		actions, err = k.admin.DefaultActions(ctx)
	}
	if err != nil {
		k.unexpected(probe, sso.Answer{}, err)
		return
	}
	alwaysSent := func(name string) bool {
		return slices.Contains([]string{"username", "email", "firstName", "lastName", "role"}, name)
	}
	required := slices.DeleteFunc(profile.RequiredOfAdmins(), alwaysSent)
	switch demands := slices.Concat(actions, slices.DeleteFunc(profile.RequiredOfUsers(), alwaysSent)); {
	case len(required) > 0:
		k.fail(probe, "Keycloak makes and changes no account that lacks %s, so registration and migration would fail; "+
			"under Realm settings > User profile, require each of users only", strings.Join(required, ", "))
	case len(demands) > 0:
		k.ok(probe, "Keycloak asks a new user in a browser for "+strings.Join(demands, ", ")+`, so "users migrate" needs --allow-incomplete`)
	default:
		k.ok(probe, "")
	}
}

func (k *realm) passwordReset(ctx context.Context, settings *keycloak.RealmSettings) {
	const probe = "password reset"
	switch allowed, err := k.admin.AllowsReset(ctx, k.SSO.ClientID); {
	case err != nil:
		k.unexpected(probe, sso.Answer{}, err)
	case !allowed:
		k.skip(probe, "the realm allows none, so Gatehouse mails none either; to change that, turn on Realm settings > Login > Forgot password")
	case !settings.Visible():
		k.skip(probe, "the realm's mail server is hidden; "+assignViewRealm)
	case settings.MailServer["host"] != "":
		k.ok(probe, "")
	case k.SMTP.URL != "":
		k.ok(probe, "the realm has no mail server, so Gatehouse sends the mail, but only to users who have signed in to it")
	default:
		k.fail(probe, "neither the realm nor Gatehouse has a mail server, so no mail would come; fill in Realm settings > Email")
	}
}
