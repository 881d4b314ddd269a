package check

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

func TestTheDatabaseIsProbedAndLeftAsItIs(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		cfg := gatehouse.Config{DataDir: filepath.Join(t.TempDir(), "data"), DatabaseURL: databaseURL, SecretKey: rig.SecretKey}
		db := testenv.OpenDatabase(t, databaseURL, cfg.DataDir)

		says(t, wantFaults(t, cfg, nil), "ok    database: it is new")
		if _, err := os.Stat(cfg.DataDir); err == nil {
			t.Error("the check made data_dir")
		}
		if _, err := db.Exec(`SELECT 1 FROM gatehouse_migrations`); err == nil {
			t.Error("the check made a table")
		}

		rig.Start(t, cfg)
		says(t, wantFaults(t, cfg, nil), "ok    database\n", "ok    secret key\n")
		other := cfg
		other.SecretKey = strings.Repeat("hunter2", 5)
		wantFaults(t, other, faults{"secret key": "restore that key"})

		_, err := db.Exec(`INSERT INTO gatehouse_migrations (version_id, is_applied) VALUES (9999, true)`)
		must(t, err)
		wantFaults(t, cfg, faults{"database": "upgrade Gatehouse"})

		_, err = db.Exec(`DELETE FROM gatehouse_migrations WHERE version_id > 1`)
		must(t, err)
		for range 2 {
			says(t, wantFaults(t, cfg, nil), "the next start migrates it")
		}
	})
}

func TestALostKeyFileAndABrokenDatabaseFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	data := filepath.Join(dir, "gatehouse-data")
	run(t, dir, nil, 0, "users", "create", "ada@example.com", "--no-password")
	must(t, os.Remove(filepath.Join(data, "secret.key")))
	wantFaults(t, gatehouse.Config{DataDir: data}, faults{"secret key": "secret.key"})
	if files, _ := os.ReadDir(data); len(files) != 1 {
		t.Errorf("the check left files: %v", files)
	}
	write(t, data, "gatehouse.db", strings.Repeat("not a database ", 20))
	wantFaults(t, gatehouse.Config{DataDir: data}, faults{"database": "data_dir"})
}

func TestAllFaultsComeTogether(t *testing.T) {
	t.Parallel()
	down := testenv.Relay(t, "")
	down.Cut()
	dir, env := t.TempDir(), []string{
		"GATEHOUSE_DATABASE_URL=postgres://ada:hunter2@" + down.Addr() + "/db", "GATEHOUSE_SECRET_KEY=" + rig.SecretKey,
		"GATEHOUSE_SMTP_URL=smtp://ada:hunter2@" + down.Addr(), "GATEHOUSE_SMTP_FROM=gate@example.com",
		"GATEHOUSE_SSO_URL=http://" + down.Addr() + "/realms/shop", "GATEHOUSE_SSO_CLIENT_ID=gate", "GATEHOUSE_SSO_CLIENT_SECRET=hunter2",
	}
	out, errOut := run(t, dir, env, 1, "check")
	wantLines(t, out+errOut, faults{"database": "database_url", "mail server": "smtp.url", "realm shop": "start Keycloak"})
	says(t, errOut, "found 3 faults")
	run(t, dir, env, 0, "check", "--offline")
}

func TestTheMailServer(t *testing.T) {
	t.Parallel()
	server := testenv.Mailpit(t, testenv.MailpitOptions{TLS: "starttls", Username: "ada", Password: "hunter2"})
	with := func(password, caFile string) (cfg gatehouse.Config) {
		cfg.SMTP.URL, cfg.SMTP.From, cfg.SMTP.CAFile = "smtp://ada:"+password+"@"+server.SMTPAddr, "gate@example.com", caFile
		return cfg
	}
	says(t, wantFaults(t, with("hunter2", server.CAFile), nil), "ok    mail server\n")
	wantFaults(t, with("hunter22", server.CAFile), faults{"mail server": "535"})
	wantFaults(t, with("hunter2", ""), faults{"mail server": "x509"})
}

func TestAnotherProvider(t *testing.T) {
	t.Parallel()
	good := gatehouse.Config{PublicURL: "http://" + testenv.FreeAddr(t), SSO: gatehouse.SSO{ClientID: "gate", ClientSecret: "hunter2"}}
	good.Signup.Mode = "open"
	good.SSO.Issuer = testenv.OIDCProvider(t, "gate", "hunter2", good.PublicURL+"/api/auth/callback", good.PublicURL+"/auth/signed-out")
	says(t, wantFaults(t, good, nil), "ok    discovery\n", "ok    signing keys\n", "ok    client gate, id and secret\n", "ok    clock\n")

	cfg := good
	cfg.SSO.ClientSecret, cfg.Now = "hunter22", func() time.Time { return time.Now().Add(-time.Hour) }
	wantFaults(t, cfg, faults{"client gate, id and secret": "sso.client_secret", "clock": "ahead of"})

	cfg.SSO.Issuer = good.SSO.Issuer + "/"
	wantFaults(t, cfg, faults{"discovery": "set sso.issuer to exactly that"})
	cfg.SSO.Issuer = good.SSO.Issuer + "/tenant"
	wantFaults(t, cfg, faults{"discovery": "/.well-known/openid-configuration"})
}

func TestCheckWarnsOfAGroupThatARuleNamesAndThatDoesNotExist(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		site := rig.Start(t, gatehouse.Config{DatabaseURL: databaseURL, Routes: []gatehouse.Rule{
			{Match: "/a/", Groups: []string{"data", "dta"}},
			{Match: "/mcp", OAuth: true, Tools: map[string]gatehouse.ToolRule{"export": {Groups: []string{"ops"}}}},
		}})
		site.AddGroup("data", "")
		out := wantFaults(t, site.Config, nil)
		if !strings.Contains(out, "warn  group dta: ") || !strings.Contains(out, "warn  group ops: ") || strings.Contains(out, "group data") {
			t.Errorf("the check printed:\n%s", out)
		}
	})
}
