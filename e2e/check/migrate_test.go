package check

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// oldPassword is too short for the realm's policy, which must not lock anyone out.
const oldPassword = "blåbær"

// The hashes of oldPassword, as another system would have made them.
func argonHash() string {
	salt, b64 := []byte("a salt of odd length!"), base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf(`"$argon2id$v=19$m=64,t=2,p=2$%s$%s"`, b64(salt), b64(argon2.IDKey([]byte(oldPassword), salt, 2, 64, 2, 24)))
}

func bcryptHash() string {
	hash, _ := bcrypt.GenerateFromPassword([]byte(oldPassword), bcrypt.MinCost)
	return string(hash)
}

// move is a running site, and the command line beside it. That reaches Keycloak through a proxy, which a test can meddle with.
type move struct {
	*testing.T
	site  *rig.Site
	realm *testenv.Realm
	dir   string
	env   []string
	// meddle sees each of Keycloak's replies to the command. If it returns false, the reply is lost.
	meddle atomic.Pointer[func(*http.Response) bool]
}

// startMove imports rows of id, email, hash, email_verified and status.
func startMove(t *testing.T, cfg gatehouse.Config, rows []string, edits ...func(J)) *move {
	m := &move{T: t, dir: t.TempDir()}
	m.site, m.realm = rig.StartWithKeycloak(t, cfg, append(edits, func(realm J) { realm["passwordPolicy"] = "length(12)" })...)
	cfg = m.site.Config
	target, _ := url.Parse(cfg.SSO.URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy.ModifyResponse = func(res *http.Response) error {
		if meddle := m.meddle.Load(); meddle != nil && !(*meddle)(res) {
			return http.ErrAbortHandler
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	m.env = []string{
		"GATEHOUSE_SECRET_KEY=" + cfg.SecretKey, "GATEHOUSE_DATA_DIR=" + cfg.DataDir, "GATEHOUSE_DATABASE_URL=" + cfg.DatabaseURL,
		"GATEHOUSE_SSO_URL=" + server.URL, "GATEHOUSE_SSO_REALM=" + cfg.SSO.Realm,
		"GATEHOUSE_SSO_CLIENT_ID=" + cfg.SSO.ClientID, "GATEHOUSE_SSO_CLIENT_SECRET=" + cfg.SSO.ClientSecret,
	}
	write(t, m.dir, "users.csv", "id,email,password_hash,email_verified,status\n"+strings.Join(rows, "\n"))
	m.run(0, "users", "import", "users.csv")
	return m
}

func row(name, hash string) string {
	return name + "," + name + "@example.com," + hash + ",true,active"
}

func argonRows(n int) (rows []string) {
	hash := argonHash()
	for i := range n {
		rows = append(rows, row(fmt.Sprint("u", i), hash))
	}
	return rows
}

func (m *move) run(wantStatus int, args ...string) string {
	m.Helper()
	out, errOut := run(m.T, m.dir, m.env, wantStatus, args...)
	return out + errOut
}

// accounts returns Keycloak's users by the first part of their address, and fails if two share one.
func (m *move) accounts() map[string]J {
	m.Helper()
	var list []J
	m.realm.Admin(m.T, "GET", "/users?max=2000&briefRepresentation=true", nil, &list)
	accounts := map[string]J{}
	for _, user := range list {
		name, _, _ := strings.Cut(fmt.Sprint(user["email"]), "@")
		if accounts[name] != nil {
			m.Fatalf("Keycloak has %s twice", name)
		}
		accounts[name] = user
	}
	return accounts
}

// worksAtKeycloak signs in behind Gatehouse's back.
func (m *move) worksAtKeycloak(name, password string) bool {
	status, _ := m.realm.Token(m.T, url.Values{
		"grant_type": {"password"}, "username": {name + "@example.com"}, "password": {password},
		"client_id": {m.site.Config.SSO.ClientID}, "client_secret": {m.site.Config.SSO.ClientSecret},
	})
	return status == http.StatusOK
}

func (m *move) login(name, password string) *rig.Reply {
	m.Helper()
	return rig.Patiently(func() *rig.Reply { return login(m.site.Client, name, password) })
}

func login(c *rig.Client, name, password string) *rig.Reply {
	return c.Post("/api/auth/login", J{"email": name + "@example.com", "password": password})
}

// afterCreating calls then when Keycloak has made its nth account, before the command hears of it.
func (m *move) afterCreating(n int32, then func() bool) {
	var made atomic.Int32
	m.meddle.Store(new(func(res *http.Response) bool {
		return res.StatusCode != http.StatusCreated || made.Add(1) != n || then()
	}))
}

func TestMigrateMovesEachKindOfUser(t *testing.T) {
	t.Parallel()
	mailbox := testenv.Mailpit(t, testenv.MailpitOptions{})
	cfg := gatehouse.Config{Now: time.Now}
	cfg.SMTP.URL, cfg.SMTP.From = "smtp://"+mailbox.SMTPAddr, "gate@example.com"
	m := startMove(t, cfg, []string{
		row("ada", argonHash()), row("taken", argonHash()), row("bob", bcryptHash()), row("cy", bcryptHash()), row("none", ""),
		"locked,locked@example.com," + argonHash() + ",true,locked", "new,new@example.com," + argonHash() + ",false,active",
	})
	create := rig.Command(t, m.dir, append(m.env, "GATEHOUSE_METHOD=users"), "users", "create", "own@example.com")
	create.Stdin = strings.NewReader(rig.Password)
	must(t, create.Run())
	m.realm.CreateUser(t, testenv.User{Email: "taken@example.com", Password: rig.Password})
	there, here := m.accounts(), m.run(0, "users", "export", "--with-hashes")
	counts := []string{"4  moved, with their password", "3  left to move when they next sign in", "1  left, as Keycloak has", "taken@example.com: "}

	t.Log("A dry run says what the real one does, and changes nothing.")
	says(t, m.run(0, "users", "migrate", "--dry-run"), counts...)
	says(t, m.run(0, "users", "migrate", "--dry-run", "--reset-others"), "3  moved without a password")
	if !reflect.DeepEqual(m.accounts(), there) || m.run(0, "users", "export", "--with-hashes") != here {
		t.Fatal("the dry run changed something")
	}
	says(t, m.run(1, "users", "migrate"), counts...)

	t.Log("Argon2id passwords work at Keycloak, and are gone here.")
	m.login("ada", oldPassword).Want(200).Has("user.id", "ada") // It comes first: Keycloak refuses a user while it counts their failure.
	if !m.worksAtKeycloak("ada", oldPassword) || !m.worksAtKeycloak("own", rig.Password) || m.worksAtKeycloak("ada", "blabaer") {
		t.Error("the passwords did not carry over")
	}
	if n := strings.Count(m.run(0, "users", "export", "--with-hashes"), "$argon2id$"); n != 1 {
		t.Errorf("%d Argon2id hashes are left, want only the one in conflict", n)
	}

	t.Log("The locked and the unconfirmed stay so, until that is mended here.")
	now := m.accounts()
	if len(now) != 5 || now["locked"]["enabled"] != false || now["new"]["emailVerified"] != false || now["ada"]["emailVerified"] != true {
		t.Errorf("Keycloak has %v", now)
	}
	if m.worksAtKeycloak("locked", oldPassword) || m.worksAtKeycloak("new", oldPassword) {
		t.Error("they can sign in at Keycloak")
	}
	m.run(0, "users", "unlock", "locked")
	m.login("locked", oldPassword).Want(200)
	m.login("new", oldPassword).Want(403, "email_unconfirmed")
	m.site.Post("/api/auth/verification-mail", J{"email": "new@example.com"}).Want(202)
	code := rig.ReadMail(mailbox.Wait(t, "new@example.com", 1)[0].Text).Code
	m.site.Post("/api/auth/confirm-email", J{"email": "new@example.com", "code": code}).Want(200)
	m.login("new", oldPassword).Want(200)

	t.Log("An account that Keycloak had is untouched. Signing in to it settles the conflict.")
	if !reflect.DeepEqual(now["taken"], there["taken"]) || m.worksAtKeycloak("taken", oldPassword) {
		t.Errorf("it has become %v", now["taken"])
	}
	m.login("taken", rig.Password).Want(200).Has("user.id", "taken")

	t.Log("A bcrypt user moves at sign-in, or else by Keycloak's mail.")
	m.login("bob", oldPassword).Want(200).Has("user.id", "bob")
	says(t, m.run(0, "users", "migrate", "--reset-others"), "6  in Keycloak already", "2  moved without a password")
	m.login("cy", oldPassword).Want(401, "invalid_credentials")
	for _, name := range []string{"cy", "none"} {
		m.site.Browsing().ChoosePasswordAtKeycloak(rig.ReadMail(mailbox.Wait(t, name+"@example.com", 1)[0].Text).Link)
		m.login(name, rig.Password).Want(200).Has("user.id", name)
	}
}

// wantAllMoved runs the migration to its end, and checks that each of n users is at Keycloak once, and linked.
func (m *move) wantAllMoved(n int) {
	m.Helper()
	m.meddle.Store(nil)
	m.run(0, "users", "migrate")
	var report struct {
		Already  int
		Outcomes map[string]int
	}
	must(m.T, json.Unmarshal([]byte(m.run(0, "users", "migrate", "--json", "--dry-run")), &report))
	accounts := m.accounts()
	if report.Already != n || len(report.Outcomes) != 0 || len(accounts) != n {
		m.Fatalf("Keycloak has %d accounts, and the report is %+v; want %d", len(accounts), report, n)
	}
	db, err := store.OpenSQLite(m.Context(), filepath.Join(m.site.Config.DataDir, "gatehouse.db"))
	must(m.T, err)
	defer db.Close()
	for name, account := range accounts {
		if user, err := db.UserByLink(m.Context(), "keycloak:"+m.realm.Name, account["id"].(string)); err != nil || user.ID != name {
			m.Fatalf("%s is not linked to their account: %v", name, err)
		}
	}
	m.login("u0", oldPassword).Want(200).Has("user.id", "u0")
}

func TestMigrateKilledHalfwayLeavesEachUserThereOnce(t *testing.T) {
	t.Parallel()
	const users = 1000
	m := startMove(t, gatehouse.Config{}, argonRows(users))
	cmd, started := rig.Command(t, m.dir, m.env, "users", "migrate"), make(chan struct{})
	m.afterCreating(users/2, func() bool {
		<-started
		_ = cmd.Process.Kill()
		return false
	})
	must(t, cmd.Start())
	close(started)
	if err := cmd.Wait(); cmd.ProcessState.Exited() {
		t.Fatalf("it ended by itself: %v", err)
	}
	m.wantAllMoved(users)
}

func TestMigrateStopsAtAnOutageAndGoesOn(t *testing.T) {
	t.Parallel()
	const users = 20
	m := startMove(t, gatehouse.Config{}, argonRows(users), func(realm J) { realm["registrationEmailAsUsername"] = true })
	const stray = "gatehouse-trial-0a1b2c3d@example.invalid" // As a run leaves it that is killed in its first moments.
	m.realm.Admin(t, "POST", "/users", J{"username": stray, "email": stray, "createdTimestamp": time.Now().Add(-time.Hour).UnixMilli()}, nil)
	m.afterCreating(5, func() bool {
		m.meddle.Store(new(func(*http.Response) bool { return false }))
		return false
	})
	says(t, m.run(1, "users", "migrate"), "stopped after", "502", "Run it again")
	says(t, m.run(1, "users", "migrate", "--dry-run"), "stopped after 0 of")
	m.wantAllMoved(users)
}

func TestMigrateBesideSignInsAndAStrictProfile(t *testing.T) {
	t.Parallel()
	rows := []string{row("ada", argonHash()), "out,out@example.org," + argonHash() + ",true,active"}
	m := startMove(t, gatehouse.Config{DatabaseURL: testenv.Postgres(t)}, rows)
	var profile struct{ Attributes []J }
	m.realm.Admin(t, "GET", "/users/profile", nil, &profile)
	profile.Attributes[1]["validations"] = J{"pattern": J{"pattern": `.*@example\.com`}}
	m.realm.Admin(t, "PUT", "/users/profile", J{"attributes": profile.Attributes}, nil)
	hashes := func() int { return strings.Count(m.run(0, "users", "export", "--with-hashes"), "$argon2id$") }

	t.Log("No hash is given up to a Keycloak at which it does not work.")
	m.meddle.Store(new(func(res *http.Response) bool {
		if res.StatusCode == http.StatusCreated {
			m.realm.Admin(t, "PUT", "/users/"+path.Base(res.Header.Get("Location"))+"/reset-password", J{"type": "password", "value": rig.Password}, nil)
		}
		return true
	}))
	says(t, m.run(1, "users", "migrate"), "no one was moved")
	login(rig.Serve(t, m.dir, m.env).Client, "ada", oldPassword).Want(503, "unavailable")
	if len(m.accounts()) != 0 || hashes() != 2 {
		t.Fatal("something was moved")
	}

	t.Log("A user who signs in just then is no problem. One whom the realm refuses keeps their hash.")
	m.afterCreating(2, func() bool {
		m.login("ada", oldPassword).Has("user.id", "ada")
		return true
	})
	says(t, m.run(1, "users", "migrate"), "1  moved meanwhile", "1  refused", "out@example.org: Keycloak refuses the email", "(1 left)")
	if len(m.accounts()) != 1 || hashes() != 1 || !m.worksAtKeycloak("ada", oldPassword) {
		t.Errorf("Keycloak has %v", m.accounts())
	}
}
