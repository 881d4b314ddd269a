package imports

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAUserOfEachSystemSignsInAsBeforeAndABannedOneCannot(t *testing.T) {
	t.Parallel()
	var realm struct{ Users []struct{ ID string } }
	_ = json.Unmarshal([]byte(testenv.Export("keycloak.json")), &realm)
	const uuid, firebase = "5a3c0e00-0000-4000-8000-000000000001", " --firebase-hash-config firebase-hash-config.txt"
	for _, system := range []struct{ args, id, groups, others string }{
		{"auth0-hashes.ndjson auth0-profiles.ndjson", "auth0|65f1c0de00000000000000a1", "", "unconfirmed"},
		{"clerk.csv", "user_2a1", "", "unconfirmed careful"},
		{"firebase.json" + firebase, "Fb1", "", "unconfirmed"},
		{"firebase.csv" + firebase, "Fb1", "", "unconfirmed"},
		{"keycloak.json", realm.Users[0].ID, "staff,staff-night-shift", "unconfirmed careful"},
		{"supabase.csv", uuid, "", "unconfirmed"},
		{"django.json", "1", "staff", "careful"},
		{"aspnet.csv", uuid, "", "unconfirmed careful"},
		{"wordpress.csv", "1", "", "early"},
		{"better-auth.csv", "Ba1", "", "unconfirmed"},
		{"authelia.yml", "007", "staff", ""},
		{"htpasswd.txt --email-domain=example.com", "ada", "", "early"},
		{"rails.csv", "1", "staff", "unconfirmed careful"},
		{"flask.json", "1", "", ""},
		{"spring.csv", "1", "", ""},
		{"staff.xlsx", "1001", "staff", ""},
	} {
		args := strings.Fields(system.args)
		t.Run(args[0], func(t *testing.T) {
			t.Parallel()
			testenv.Databases(t, func(t *testing.T, databaseURL string) {
				w := start(t, gatehouse.Config{DatabaseURL: databaseURL})
				for _, arg := range args {
					if !strings.HasPrefix(arg, "--") {
						w.export(arg)
					}
				}
				w.run(append([]string{"users", "import"}, args...)...)

				w.Post(api+"/login", J{"email": "ada@example.com", "password": "grüsse"}).Want(401, "invalid_credentials")
				seen := w.Bearer(w.login("ada").Want(200).String("access_token")).Get("/app").Want(200).Has("headers.X-Gatehouse-User", system.id)
				if groups, _ := seen.Value("headers.X-Gatehouse-Groups").(string); strings.ReplaceAll(groups, ":member", "") != system.groups {
					t.Errorf("the groups are %q, want %q", groups, system.groups)
				}
				w.Root().Get(api+"/users/"+url.PathEscape(system.id)).Has("user.is_admin", false)
				w.login("banned").Want(401, "account_locked")

				if strings.Contains(system.others, "unconfirmed") {
					w.login("unconfirmed").Want(403, "email_unconfirmed")
				}
				if strings.Contains(system.others, "early") {
					w.login("early").Want(200)
				}
				if strings.Contains(system.others, "careful") {
					w.login("careful").Want(401, "totp_required")
					code, _ := totp.GenerateCode(testenv.OldSeed, w.Clock.Now())
					w.Post(api+"/login", J{"email": "careful@example.com", "password": testenv.OldPassword, "totp": code}).Want(200)
				}
			})
		})
	}
}

// everyHash returns a table with a user for each hash that says what it is, and their passwords by email.
func everyHash() (table string, passwords map[string]string) {
	table, passwords = "id,email,password\n", map[string]string{}
	for i, v := range testenv.HashVectors() {
		if strings.ContainsAny(v.Hash[:1], "${") || strings.HasPrefix(v.Name, "django") || strings.HasPrefix(v.Name, "werkzeug") {
			email := fmt.Sprintf("user%d@example.com", i)
			table, passwords[email] = table+fmt.Sprintf("%s,%s,%q\n", strings.Split(email, "@")[0], email, v.Hash), v.Password
		}
	}
	return table, passwords
}

func TestEveryHashSurvivesAnExportAndIsReplacedAtTheFirstSignIn(t *testing.T) {
	t.Parallel()
	table, passwords := everyHash()
	first, w := start(t, gatehouse.Config{}), start(t, gatehouse.Config{})
	first.importText(table)
	w.importText(first.run("users", "export", "--with-hashes"))
	for range 2 {
		for email, password := range passwords {
			w.Post(api+"/login", J{"email": email, "password": password}).Want(200)
		}
		if own := strings.Count(w.run("users", "export", "--with-hashes"), "\"$argon2id$v=19$m=64,t=1,p=1$"); own != len(passwords) {
			t.Fatalf("%d of %d hashes are Gatehouse's own", own, len(passwords))
		}
	}
}

func TestNoSignerKeySeedOrWeakHashIsStored(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	printed := w.run("users", "import", w.export("clerk.csv")) + w.importText("sha@example.com:"+testenv.OldHash("htpasswd sha1"))
	stored := printed + w.run("users", "export", "--with-hashes")
	files, _ := filepath.Glob(filepath.Join(w.Config.DataDir, "*.db*"))
	for _, name := range files {
		data, _ := os.ReadFile(name)
		stored += string(data)
	}
	w.says(stored, "{md5-in-argon2}", "{sha1-in-argon2}", "SQLite format")
	signerKey := strings.Split(testenv.OldHash("firebase"), "$")[2]
	for _, secret := range []string{signerKey[:20], testenv.OldSeed, testenv.OldHash("passlib md5"), testenv.OldHash("htpasswd sha1")[5:25]} {
		if strings.Contains(stored, secret) {
			t.Errorf("%s is stored or printed", secret)
		}
	}
}

func TestAuth0sTwoExportsMayComeOneAfterTheOther(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		w := start(t, gatehouse.Config{DatabaseURL: databaseURL})
		w.says(w.run("users", "import", w.export("auth0-hashes.ndjson")), "do not say who is blocked")
		banned := w.Bearer(w.login("banned").Want(200).String("access_token"))
		w.says(w.run("users", "import", w.export("auth0-profiles.ndjson")), "1 locked", "1 given their profile")
		banned.Get("/app").Want(401)
		w.login("banned").Want(401, "account_locked")
		w.login("ada").Want(200).Has("user.first_name", "Zoë")
		w.run("users", "unlock", "banned@example.com")
		w.says(w.run("users", "import", "auth0-profiles.ndjson", "auth0-hashes.ndjson"), "Left 3 existing users unchanged")
		w.login("banned").Want(200)

		linked := `{"user_id":"github|7","email":"other@example.com","blocked":true,"identities":[{"provider":"auth0","user_id":"legacy-2"}]}`
		w.says(w.refused("users", "import", w.write("linked.json", linked)), "auth0|legacy-2 is this user's other account")
	})

	w := start(t, gatehouse.Config{})
	w.says(w.run("users", "import", w.export("auth0-profiles.ndjson")), "have no passwords")
	w.Root().Do("PATCH", api+"/users/"+url.PathEscape("auth0|65f1c0de00000000000000a3"), J{"password": rig.Password, "email_verified": true}).Want(200)
	w.says(w.run("users", "import", "auth0-profiles.ndjson", w.export("auth0-hashes.ndjson")), "2 given their password")
	w.login("ada").Want(200)
	w.login("banned").Want(401, "account_locked")
	w.login("unconfirmed").Want(401, "invalid_credentials") // A password that was set here stays.
	w.says(w.run("users", "import", "auth0-hashes.ndjson"), "Left 3 existing users unchanged")
}

func TestImportedGroupsAreJoinedOrMadeAndNeverMerged(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		w := start(t, gatehouse.Config{DatabaseURL: databaseURL})
		w.AddGroup("staff", "")
		w.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
		w.AddGroup("acme-only", "acme")
		w.Root().Delete(api + "/groups/" + w.AddGroup("gone", ""))
		w.says(w.refused("users", "import", w.write("bad.csv", "email,groups\na@example.com,a/b|a b\nb@example.com,Acme only\nc@example.com,Gone")),
			`line 2: groups: "a/b" and "a b" would both be the group a-b`, "line 3: groups: acme-only is a group of the tenant acme", "line 4: groups: the group gone has been deleted")

		w.says(w.importText("id,email,groups\n1,a@example.com,Staff|staff|Équipe|営業|開発"), "New groups: equipe, group-", "Existing groups with new members: staff.")
		w.Root().Get(api+"/groups/staff/members").Has("members.0.user_id", "1").Has("members.0.role", "member")
		w.Root().Get(api + "/groups/equipe").Want(200).Says("Équipe")
		w.Root().Post(api+"/groups", J{"slug": "equipe"}).Want(409)
		if groups := w.Root().Get(api + "/groups").Value("groups").([]any); len(groups) != 5 {
			t.Errorf("there are %d groups, want 5", len(groups))
		}
	})
}

func TestImportedUsersJoinNoGroupThatAUserHasMade(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{GroupCreation: "users"})
	w.AddUser("eve@example.com", false)
	w.ByToken("eve@example.com").Post(api+"/groups", J{"slug": "finance"}).Want(201)
	w.says(w.refused("users", "import", w.write("users.csv", "email,groups\na@example.com,Finance")), "line 2: groups: a user has made the group finance")
	w.Root().Get(api+"/groups/finance/members").Has("members.#", 1)
}

func TestARepeatNamesTheUsersWhoShouldNotHaveBeenLetIn(t *testing.T) {
	t.Parallel()
	w, file := start(t, gatehouse.Config{}), "id,email,blocked,is_deleted\n1,a@example.com,1,0\n2,b@example.com,0,1\n,c@example.com,0,1\n4,d@example.com,0,0"
	w.importText(file, "--ignore-column=blocked", "--ignore-column=is_deleted")
	w.says(w.importText(file, "--dry-run"), `"users lock": a@example.com, b@example.com, c@example.com.`)
}
