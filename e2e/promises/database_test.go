package promises

import (
	"encoding/json"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// releases has a folder for each, with a database of either kind and what its users hold.
const releases = "testdata/releases"

var logoLink = regexp.MustCompile(`/auth/[^"]*logo[^"]*`)

// It also runs outside "make freeze", on SQLite, so that a new table is filled by whoever adds it.
func TestThisReleaseMakesADatabaseWithEveryKindOfRow(t *testing.T) {
	release := testenv.Release()
	if release == "" {
		t.Parallel() // Otherwise it must end before the releases are read.
	}
	testenv.Keycloak(t)
	record := func(t *testing.T, databaseURL string) {
		p := place{t.TempDir(), databaseURL}
		h := fillAll(t, p)
		if p.wantRowsInEveryTable(t); release == "" || t.Failed() {
			return
		}
		file := filepath.Join(releases, release, path.Base(t.Name()))
		facts, err := json.MarshalIndent(h, "", "\t")
		check(t, err)
		check(t, os.MkdirAll(filepath.Dir(file), 0o750))
		check(t, os.WriteFile(file+".json", append(facts, '\n'), 0o600))
		check(t, os.WriteFile(file+".gz", p.save(t), 0o600))
	}
	if release == "" {
		record(t, "")
	} else {
		testenv.Databases(t, record)
	}
}

func TestPromisedDatabasesOpenAndSignIn(t *testing.T) {
	t.Parallel()
	folders, err := os.ReadDir(releases)
	check(t, err)
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			testenv.Databases(t, func(t *testing.T, databaseURL string) {
				t.Parallel()
				p, h := restoreRelease(t, folder.Name(), databaseURL)
				p.wantRowsInEveryTable(t)
				useEverything(t, p, h)
				t.Run("keycloak", func(t *testing.T) { signInAtKeycloak(t, p, h) })
			})
		})
	}
}

// useEverything opens the database two minutes after it was made, and then a year after.
func useEverything(t *testing.T, p place, h held) {
	cfg, stripe := withStripe(t, p.apply(settings()))
	cfg.SecretKey = h.SecretKey
	site := rig.Start(t, cfg, p.ownKey, func(s *rig.Site) { s.Clock.Advance(h.At.Add(2 * time.Minute).Sub(s.Clock.Now())) })
	login := func(email, code string) *rig.Reply {
		return site.Post(api+"/login", J{"email": email, "password": rig.Password, "totp": code})
	}
	site.Get(api+"/config").Has("setup_required", false)

	browser := site.With("Cookie", "gatehouse_session="+h.Cookie).With("X-CSRF-Token", h.CSRF)
	browser.Get(api+"/me").Want(200).Has("user.id", h.MemberID).Has("user.first_name", "Zoë").Has("user.city", "东京").
		Has("user.role", "teacher").Has("user.tenant", "acme").Has("user.groups.0.slug", "red").Has("user.groups.0.role", "admin").
		Has("user.paid_plan", "pro").Has("usage.ai.used", 3).Has("usage.storage.used", 1<<40)
	browser.Post(api+"/billing-portal", nil) // This run's Stripe has no such customer. What counts is whom it is asked for.
	if asked := stripe.Requests("POST /v1/billing_portal/sessions"); len(asked) != 1 || asked[0].Get("customer") != h.Customer {
		t.Errorf("Stripe was asked for %v, want the portal of %s", asked, h.Customer)
	}
	site.Bearer(h.AccessToken).With("Host", rig.AcmeHost).Get("/teams/red/").Want(200).Has("headers.X-Gatehouse-User", h.MemberID)
	acme := site.With("Host", rig.AcmeHost)
	acme.Get(logoLink.FindString(acme.Get("/auth/login").Want(200).Body)).Want(200).Says(logo)
	site.Bearer(h.LaunchToken).Get("/launch/").Want(200).Has("headers.X-Gatehouse-User", h.MemberID)
	site.Bearer(h.GroupKey).Get("/teams/red/").Want(200).Has("headers.X-Gatehouse-Plan", "pro")
	site.Bearer(site.Post(api+"/refresh", J{"refresh_token": h.RefreshToken}).Want(200).String("access_token")).Get("/").Want(200)
	site.Bearer(h.RevokedToken).Get("/").Want(401)
	if h.PersonalKey != "" { // v1 had none of these.
		site.Bearer(h.PersonalKey).Get("/").Want(200).Has("headers.X-Gatehouse-User", h.MemberID)
		site.Bearer(h.OAuthAccessToken).With("Host", "shop.example.com").Get("/mcp").Want(200)
		site.Refresh(h.OAuthRefreshToken).Want(200)
		acme.Post(api+"/invitations/accept", J{"code": h.InvitationCode, "password": rig.Password}).Want(200).Has("user.groups.0.slug", "red")
		site.Root().Get(api+"/groups/red").Has("group.from", []string{"reds"})
	}

	login(careful, "").Want(401, "totp_required")
	code, err := totp.GenerateCode(h.TOTPSeed, site.Clock.Now())
	check(t, err)
	login(careful, code).Want(200).Has("user.granted_plan", "pro")
	login(careful, h.RecoveryCode).Want(200)
	passkey := rig.NewPasskey(origin)
	check(t, json.Unmarshal(h.Passkey, &passkey.Credential))
	passkey.Options.UserHandle = h.PasskeyUser
	passkey.Login(site.Client).Want(200).Has("user.email", careful)

	login(locked, "").Want(401, "account_locked")
	login(old, "").Want(200).Has("user.id", "1001")
	site.Post(api+"/reset-password", J{"email": guessed, "code": h.ResetCode, "password": rig.Password}).Want(200)
	testenv.Eventually(t, "the mail that was waiting", func() bool { return len(site.Mails(waiting)) > 0 })
	site.Post(api+"/confirm-email", J{"email": waiting, "code": site.Mails(waiting)[0].Code}).Want(200)

	root := site.ByToken(admin)
	root.Get(api + "/users/" + h.DeletedID).Want(404)
	root.Get(api+"/users?q=zo%C3%AB").Has("users.0.id", h.MemberID)
	root.Get(api+"/audit?type=user_locked").Has("events.#", 1)
	root.Post(api+"/groups", J{"slug": "gone"}).Want(409, "slug_taken")
	site.Root().Post(api+"/usage", J{"user_id": h.MemberID, "meter": "ai", "amount": 3, "idempotency_key": "ai"}).Want(200).Has("used", 3)

	site.Clock.Advance(365 * 24 * time.Hour)
	site.Restart()
	browser.Get(api + "/me").Want(401)
	site.ByToken(member).Get(api+"/me").Want(200).Has("usage.ai.used", 0).Has("usage.storage.used", 1<<40)
	check(t, site.Gatehouse.Close())
}

// signInAtKeycloak makes the realm again. Its user has another address now, so that only the stored link can lead to ours.
func signInAtKeycloak(t *testing.T, p place, h held) {
	cfg := p.apply(gatehouse.Config{SecretKey: h.SecretKey, SSO: rig.SSO(t)})
	cfg.SSO.Realm = h.Realm
	renamed := strings.Replace(moved, "@", "+renamed@", 1)
	site, _ := rig.StartWithKeycloak(t, cfg, func(realm J) {
		realm["users"] = append(realm["users"].([]any), J{
			"id": h.Subject, "username": renamed, "email": renamed, "emailVerified": true, "enabled": true,
			"credentials": []J{{"type": "password", "value": rig.Password}},
		})
	})
	site.Login(renamed).Has("user.id", h.KeycloakUserID)
}

func TestARegistrationInTheFirstReleaseConfirmsNoStrangersPassword(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		p, h := restoreRelease(t, "v1", databaseURL)
		cfg, _ := withStripe(t, p.apply(settings()))
		cfg.SecretKey = h.SecretKey
		site := rig.Start(t, cfg, p.ownKey)
		testenv.Eventually(t, "the mail that was waiting", func() bool { return len(site.Mails(waiting)) > 0 })
		mail := site.Mailed(waiting, func() { site.Post(api+"/verification-mail", J{"email": waiting}).Want(202) })
		site.Post(api+"/confirm-email", J{"email": waiting, "code": mail.Code}).Want(200).Has("password_required", true)
		site.Post(api+"/login", J{"email": waiting, "password": rig.Password}).Want(401, "invalid_credentials")
	})
}

// restoreRelease restores a release's database of the kind that the test is named after.
func restoreRelease(t *testing.T, release, databaseURL string) (p place, h held) {
	file := filepath.Join(releases, release, path.Base(t.Name()))
	facts, err := os.ReadFile(file + ".json")
	check(t, err)
	check(t, json.Unmarshal(facts, &h))
	saved, err := os.ReadFile(file + ".gz")
	check(t, err)
	p = place{t.TempDir(), databaseURL}
	p.restore(t, saved, h.SecretKey)
	return p, h
}
