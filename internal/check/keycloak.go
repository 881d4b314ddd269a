package check

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

// realm probes Keycloak by how it behaves: the service account may not read the realm's clients.
type realm struct {
	provider
	admin *keycloak.Admin
	// ahead is how far Keycloak's clock is ahead of ours, once that is known.
	ahead *time.Duration
	// before23 and unreadable say that Keycloak is known to be that old, and that Gatehouse cannot use its tokens.
	before23, unreadable bool
}

func keycloakRealm(ctx context.Context, r *run) {
	if r.Method != config.MethodKeycloak {
		return
	}
	client := sso.New(r.Settings)
	defer client.Close()
	k := &realm{provider: provider{r, client.Probe()}, admin: keycloak.NewAdmin(r.Settings, client)}
	if !k.exists(ctx) || !k.issuer(ctx) || !k.version(ctx) {
		return
	}
	k.publicAddress(ctx)
	k.keys(ctx)
	for i, c := range k.ask.Clients() {
		if !k.credentials(ctx, c) {
			continue
		}
		k.flows(ctx, c)
		k.unreadable = false
		manages := i == 0 && k.WritesToRealm()
		if k.serviceAccount(ctx, c, manages) && manages && k.roles(ctx) {
			k.profile(ctx)
			k.realmRules(ctx)
		}
		if k.ManagesAccounts() && !k.unreadable {
			k.grant(ctx, c)
		}
	}
	if !k.WritesToRealm() {
		k.skip("admin-only attributes", "Gatehouse cannot see the user profile; if you use tenants or sso.claims, make sure that users cannot edit "+sso.TenantClaim+" or those attributes")
	}
	k.clock(k.ahead)
}

func (k *realm) exists(ctx context.Context) bool {
	probe := "realm " + k.SSO.Realm
	internal, _ := k.ask.Issuers()
	switch a, err := k.ask.Document(ctx, internal); {
	case err != nil:
		k.fail(probe, "%v; start Keycloak, or set sso.url to where this machine reaches it", err)
	case a.Error == "Realm does not exist":
		k.fail(probe, `Keycloak has no such realm; correct sso.realm, where case counts, or import what "gatehouse keycloak realm" prints`)
	case a.Issuer == "":
		k.fail(probe, "%s for %s; sso.url must be Keycloak's own address, with any path prefix such as /auth", describeAnswer(a, nil), internal)
	default:
		k.ok(probe, "")
		k.ahead, k.before23 = k.aheadBy(a.Date), !a.NamesIssuer
		return true
	}
	return false
}

// oldestVersion is the first Keycloak that has the scope basic, and checks Argon2id hashes.
const oldestVersion = 25

// version reports false if Keycloak is too old, since the other probes would then blame the realm.
func (k *realm) version(ctx context.Context) bool {
	const probe, upgrade = "version", "Gatehouse needs Keycloak %d or later, and this is %s; upgrade it"
	version := k.admin.Version(ctx)
	first, _, _ := strings.Cut(version, ".")
	switch major, err := strconv.Atoi(first); {
	case err == nil && major < oldestVersion:
		k.fail(probe, upgrade, oldestVersion, version)
		return false
	case err == nil:
		k.ok(probe, version)
	case k.before23:
		k.fail(probe, upgrade, oldestVersion, "22 or older")
		return false
	}
	return true
}

const pinHostname = "start Keycloak with --hostname=%s --hostname-backchannel-dynamic=true"

// issuer reports false if Gatehouse will not talk to this realm at all.
func (k *realm) issuer(ctx context.Context) bool {
	knowsPublic, err := k.ask.Discover(ctx)
	if err != nil {
		k.fail("issuer", "%v, or correct Keycloak's --hostname or the realm's Frontend URL", cause(err))
		return false
	}
	k.expect(knowsPublic, "issuer", "at sso.url, Keycloak does not go by sso.public_url, so it would refuse to refresh or end the sessions of browsers; "+pinHostname, k.SSO.PublicURL)
	return true
}

func (k *realm) publicAddress(ctx context.Context) {
	const probe = "public address"
	internal, public := k.ask.Issuers()
	if internal == public {
		return
	}
	switch a, err := k.ask.Document(ctx, public); {
	case err != nil:
		k.skip(probe, "only browsers need to reach it, and this machine cannot: "+err.Error())
	case a.Issuer == "":
		k.fail(probe, "%s for %s; set sso.public_url to where browsers reach Keycloak", describeAnswer(a, nil), public)
	default:
		k.expect(a.Issuer == public, probe, "there, Keycloak calls itself %s; "+pinHostname, a.Issuer, k.SSO.PublicURL)
	}
}

// roles ends a session that does not exist. Keycloak looks for it only if the caller may manage users.
func (k *realm) roles(ctx context.Context) (mayRead bool) {
	const probe = "service account's roles"
	_, readErr := k.admin.Profile(ctx)
	err := readErr
	if err == nil {
		err = k.admin.EndSession(ctx, uuid.NewString())
	}
	if errors.Is(err, sso.ErrAdminDenied) {
		k.fail(probe, "it may not manage users; under Clients > %s > Service account roles, assign realm-management's %s, and keep them in the client's scope",
			k.SSO.ClientID, strings.Join(keycloak.ServiceRoles, ", "))
	} else {
		k.expect(err == nil, probe, "%v; sso.url must lead to Keycloak's /admin/realms/ too, which a public proxy often hides", cause(err))
	}
	return readErr == nil
}

func (k *realm) profile(ctx context.Context) {
	const declared, protected = "profile attributes", "admin-only attributes"
	profile, err := k.admin.Profile(ctx)
	if err != nil {
		k.unexpected(declared, sso.Answer{}, err)
		return
	}
	dropped := slices.DeleteFunc(slices.Concat(keycloak.UserAttributes, keycloak.AdminAttributes), profile.AdminMayEdit)
	k.expect(len(dropped) == 0, declared,
		"Keycloak would drop %s; declare each under Realm settings > User profile, and let admins edit it", strings.Join(dropped, ", "))

	open := slices.DeleteFunc(slices.Clone(keycloak.AdminOnlyAttributes(k.Settings)), func(name string) bool { return !profile.UserMayEdit(name) })
	k.expect(len(open) == 0, protected,
		"users can edit their own %s; declare each under Realm settings > User profile, and let only admins edit it", strings.Join(open, ", "))
}
