package guards

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const newKey = "another-secret-key-0123456789-0123456789"

func keyInFile(s *rig.Site) { s.Config.SecretKey = "" }

func command(t *testing.T, site *rig.Site, stdin string, args ...string) *exec.Cmd {
	cfg := site.Config
	cmd := rig.Command(t, t.TempDir(), []string{
		"GATEHOUSE_DATA_DIR=" + cfg.DataDir, "GATEHOUSE_DATABASE_URL=" + cfg.DatabaseURL, "GATEHOUSE_SECRET_KEY=" + cfg.SecretKey,
	}, args...)
	cmd.Stdin = strings.NewReader(stdin)
	return cmd
}

// changeSecret runs the command, and checks that it says something and ends as wanted.
func changeSecret(t *testing.T, site *rig.Site, key string, succeeds bool, says string, flags ...string) string {
	t.Helper()
	out, err := command(t, site, key+"\n", append([]string{"keys", "change-secret"}, flags...)...).CombinedOutput()
	if (err == nil) != succeeds || !strings.Contains(string(out), says) || strings.Contains(string(out), newKey) {
		t.Fatalf("want %q, got %v:\n%s", says, err, out)
	}
	return string(out)
}

// moveTo stops a site, changes its secret_key, and starts it again.
func moveTo(t *testing.T, site *rig.Site, key string, flags ...string) string {
	t.Helper()
	must(t, site.Gatehouse.Close())
	out := changeSecret(t, site, key, true, "Set secret_key to the new key", flags...)
	site.Config.SecretKey = key
	site.Restart()
	return out
}

// belongings is what ada has that depends on the secret key.
type belongings struct {
	site    *rig.Site
	cookie  *rig.Client
	tokens  *rig.Reply
	passkey *rig.Passkey
	app     *rig.App
}

func giveBelongings(site *rig.Site) *belongings {
	site.AddUser(ada, false)
	b := &belongings{site: site, cookie: site.ByCookie(ada), tokens: site.Login(ada), passkey: rig.NewPasskey(site.URL)}
	b.passkey.Register(b.cookie)
	b.app = site.EnrolTOTP(b.cookie)
	return b
}

func (b *belongings) work() {
	withCode := func(code string) *rig.Reply {
		return b.site.Post(api+"/login", J{"email": ada, "password": rig.Password, "totp": code})
	}
	b.cookie.Do("PATCH", api+"/me", J{"name": "Ada"}).Want(200)
	b.tokens = b.site.Post(api+"/refresh", J{"refresh_token": b.tokens.String("refresh_token")}).Want(200)
	b.passkey.Login(b.site.Client).Want(200)
	withCode(b.app.Next()).Want(200)
	withCode(b.app.RecoveryCodes[0]).Want(200)
	withCode(b.app.RecoveryCodes[0]).Want(401)
	b.app.RecoveryCodes = b.app.RecoveryCodes[1:]
}

func TestANewSecretKeyKeepsWhatUsersHaveAndEndsWhatTheOldOneForges(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		has, old := giveBelongings(site), site.Config
		bearer := site.Bearer(has.tokens.String("access_token"))
		launch, code := site.Bearer(bearer.Launch("/")), askReset(site, boss).Code
		changeSecret(t, site, newKey, false, "a server is running")
		changeSecret(t, site, "short", false, "32")
		changeSecret(t, site, "", false, "is empty")
		changeSecret(t, site, rig.SecretKey, false, "is secret_key already")
		launch.Get("/").Want(200)

		moveTo(t, site, newKey)
		if _, err := gatehouse.New(t.Context(), old); err == nil {
			t.Error("the old key still opens the database")
		}
		bearer.Get("/").Want(200)
		launch.Get("/").Want(401)
		reset(site.Client, boss, code).Want(400, "invalid_code")
		has.work()
		site.Root().Get(api+"/audit?type=secret_changed").Has("events.#", 1)

		// Whoever missed the end of the first run repeats it, with the settings as they were.
		changeSecret(t, &rig.Site{Config: old}, newKey, true, "has this secret key already")

		between := site.ByCookie(boss)
		moveTo(t, site, newKey+"-2", "--end-tokens")
		site.Bearer(has.tokens.String("access_token")).Get("/").Want(401)
		between.Do("PATCH", api+"/me", J{"name": "Boss"}).Want(200)
		has.work()
	}, rig.AtLocalhost)
}

func TestAChangeOfSecretThatIsKilledLosesNothing(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{}, rig.AtLocalhost, keyInFile)
	has := giveBelongings(site)
	file := filepath.Join(site.Config.DataDir, "secret.key")
	read := func(name string) string {
		key, err := os.ReadFile(name)
		must(t, err)
		return string(key)
	}

	t.Log("It is killed inside its transaction, once it has written the new key.")
	for range 3 {
		must(t, site.Gatehouse.Close())
		_ = os.Remove(file + ".new")
		cmd := command(t, site, "", "keys", "change-secret")
		must(t, cmd.Start())
		exited := make(chan struct{})
		go func() {
			_ = cmd.Wait()
			close(exited)
		}()
		for _, err := os.Stat(file + ".new"); err != nil && !ended(exited); {
			_, err = os.Stat(file + ".new")
		}
		_ = cmd.Process.Kill()
		<-exited
		site.Restart()
		has.work()
	}

	t.Log("It is killed after its commit, before the key is in its place.")
	must(t, site.Gatehouse.Close())
	before := read(file)
	changeSecret(t, site, "", true, "back it up")
	after := read(file)
	kept, _ := filepath.Glob(file + ".until-*")
	i := slices.IndexFunc(kept, func(name string) bool { return read(name) == before })
	if after == before || i < 0 {
		t.Fatal("the new key is not in its place, or the old one is not kept")
	}
	must(t, os.Rename(file, file+".new"))
	must(t, os.Rename(kept[i], file))
	must(t, command(t, site, "", "check").Run())
	site.Restart()
	if has.work(); read(file) != after {
		t.Error("the start did not put the key in its place")
	}
}

func TestAChangeOfSecretSaysWhatKeycloakNeeds(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{SSO: rig.SSO(t), PublicURL: "http://localhost"})
	site.AddUser(ada, false)
	cookie, passkey := site.ByCookie(ada), rig.NewPasskey("http://localhost")
	passkey.Register(cookie)
	minted := passkey.Login(site.Client).Want(200)
	refresh := func() *rig.Reply {
		return site.Post(api+"/refresh", J{"refresh_token": minted.String("refresh_token")})
	}

	said := moveTo(t, site, newKey)
	cookie.Post(api+"/refresh", nil).Want(200) // That needs Keycloak's refresh token, which was sealed.
	passkey.Login(site.Client).Want(503)
	refresh().Want(503)

	var provider J
	realm.Admin(t, "GET", "/identity-provider/instances/gatehouse", nil, &provider)
	provider["config"].(J)["publicKeySignatureVerifier"] = regexp.MustCompile(`\{"keys".*`).FindString(said)
	realm.Admin(t, "PUT", "/identity-provider/instances/gatehouse", provider, nil)
	passkey.Login(site.Client).Want(200)
	refresh().Want(200)
}

func TestAChangeOfSecretKeepsTheMailThatIsWaiting(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{SMTP: gatehouse.SMTP{URL: "smtp://" + testenv.FreeAddr(t), From: "auth@example.com"}})
	site.ByToken(boss).Do("PATCH", api+"/me", J{"email": ada}).Want(200)
	site.Config.SMTP = gatehouse.SMTP{}
	mail := site.Mailed(ada, func() {
		moveTo(t, site, newKey)
		site.Clock.Advance(2 * time.Minute)
	})
	confirm(site.Client, ada, mail.Code).Want(200).Has("user.email", ada)
}

func TestAServerThatMissedAChangeOfSecretRefusesEverything(t *testing.T) {
	t.Parallel()
	direct := testenv.Postgres(t)
	address := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(direct)
	link := testenv.Relay(t, address)
	site := start(t, gatehouse.Config{DatabaseURL: strings.Replace(direct, address, link.Addr(), 1)})
	launch := site.Bearer(site.ByToken(boss).Launch("/"))
	link.Cut()
	changeSecret(t, &rig.Site{Config: gatehouse.Config{DatabaseURL: direct, SecretKey: rig.SecretKey}}, newKey, true, "has a new secret key")
	link.Restore()
	testenv.Eventually(t, "the server to notice", func() bool { return strings.Contains(site.Log.String(), "restart it with the new key") })
	testenv.Eventually(t, "the server to be unhealthy", func() bool { return site.Get(api+"/health").Status == 503 })
	launch.Get("/").Want(503)
}

func TestAChangeOfSecretKnowsEverySealedColumn(t *testing.T) {
	t.Parallel()
	db := testenv.OpenDatabase(t, "", start(t, gatehouse.Config{}).Config.DataDir)
	var columns string
	must(t, db.QueryRowContext(t.Context(), `SELECT group_concat(t.name || '.' || c.name, ' ' ORDER BY t.name)
		FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.name LIKE '%sealed%'`).Scan(&columns))
	if columns != "acme_accounts.sealed_key certificates.sealed certificates.sealed_challenge instance.sealed_former_keys jobs.sealed long_links.sealed sessions.sealed_tokens signing_keys.sealed totp.sealed_seed" {
		t.Errorf("the sealed columns are %s; add a new one to purposes in internal/core, and then here", columns)
	}
}
