//go:build linux

package replicas

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// install is a SQLite installation with one caller of every kind.
type install struct {
	*rig.Site
	t       *testing.T
	callers map[string]*rig.Client
	refresh string
}

func populate(t *testing.T) *install {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Roles: rig.Roles, InternalAPIKey: rig.InternalKey, Routes: []gatehouse.Rule{{Match: "/", APIKeys: true}}})
	in := &install{Site: site, t: t, callers: site.Cast(), refresh: site.Login("user@example.com").String("refresh_token")}
	in.callers["cookie"], in.callers["ended"] = site.ByCookie("member@example.com"), site.ByToken("user@example.com")
	in.callers["ended"].Post(api+"/logout", nil).Want(200)
	return in
}

// run runs a command on a data directory, and wants it to say something.
func (in *install) run(dataDir string, env []string, ok bool, says string, args ...string) {
	in.t.Helper()
	env = append([]string{"GATEHOUSE_SECRET_KEY=" + rig.SecretKey, "GATEHOUSE_DATA_DIR=" + dataDir}, env...)
	if out, err := rig.Command(in.t, in.t.TempDir(), env, args...).CombinedOutput(); (err == nil) != ok || !strings.Contains(string(out), says) {
		in.t.Fatalf("%v: %v\n%s", args, err, out)
	}
}

// view is what every caller sees of the app, and an admin of the users.
func (in *install) view() map[string]string {
	seen := map[string]string{"users": in.Root().Get(api + "/users").Body, "audit": in.Root().Get(api + "/audit?type=login").Body}
	for name, c := range in.callers {
		seen[name] = c.Get("/").Body
	}
	return seen
}

func (in *install) wantSame(before map[string]string) {
	in.t.Helper()
	for name, body := range in.view() {
		if body != before[name] {
			in.t.Errorf("%s saw\n%s\nand now sees\n%s", name, before[name], body)
		}
	}
	in.Post(api+"/refresh", J{"refresh_token": in.refresh}).Want(200)
	in.Login("admin@example.com")
	in.callers["cookie"].Post(api+"/logout", nil).Want(200)
	in.callers["cookie"].Get("/").Want(401)
}

func TestABackupOfARunningServerRestores(t *testing.T) {
	in := populate(t)
	before, file, restored := in.view(), filepath.Join(t.TempDir(), "it's a backup.db"), filepath.Join(t.TempDir(), "new")
	in.run(in.Config.DataDir, nil, true, "secret key", "backup", file)
	in.run(in.Config.DataDir, nil, false, "exists already", "backup", file)
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup is %v: %v", info, err)
	}
	in.AddUser("later@example.com", false)

	in.run(in.Config.DataDir, nil, false, "in the way", "restore", file)
	in.run(restored, []string{"GATEHOUSE_SECRET_KEY=" + strings.Repeat("x", 32)}, false, "secret_key is not the one", "restore", file)
	in.run(restored, nil, false, "is missing", "restore", file+".absent")
	in.run(restored, nil, true, "Restored", "restore", file)
	in.Config.DataDir = restored
	in.Restart()
	in.wantSame(before)
}

func TestACopyToPostgresKeepsEveryoneSignedIn(t *testing.T) {
	in := populate(t)
	before, database := in.view(), testenv.Postgres(t)
	target := []string{"GATEHOUSE_DATABASE_URL=" + database}
	in.run(in.Config.DataDir, nil, false, "set database_url", "copy-to-postgres")
	in.run(in.Config.DataDir, target, false, "stop it first", "copy-to-postgres")
	if err := in.Gatehouse.Close(); err != nil {
		t.Fatal(err)
	}
	in.run(in.Config.DataDir, target, true, "users: 5", "copy-to-postgres")
	in.run(in.Config.DataDir, target, false, "has users", "copy-to-postgres")
	in.run(in.Config.DataDir, target, false, "pg_dump", "backup", "x")
	in.Config.DatabaseURL = database
	in.Restart()
	in.wantSame(before)
}

func TestAReplacedSigningKeyGoesOnceItsTokensHaveExpired(t *testing.T) {
	in := populate(t)
	in.run(in.Config.DataDir, nil, true, "now signed", "keys", "rotate")
	in.Clock.Advance(14 * time.Minute)
	in.Restart()
	in.callers["user"].Get("/").Want(200)
	in.Clock.Advance(10 * time.Minute)
	in.Restart()
	testenv.Eventually(t, "the old key to go", func() bool { return in.Get(api+"/jwks").Value("keys.#") == 1 })
	in.ByToken("user@example.com").Get("/").Want(200)
}
