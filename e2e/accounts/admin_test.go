package accounts

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAProfileGrantsNothing(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		id := site.AddUser(ada, false)
		user := site.ByToken(ada)
		user.Get("/").Has("headers.X-Gatehouse-Name", nil)
		user.Do("PATCH", api+"/me", J{"firstName": "Zoë", "last_name": "<b>&+", "city": "Oslo"}).Want(200).Has("user.name", "Zoë <b>&+")
		user.Get("/").Has("headers.X-Gatehouse-Name", "Zo%C3%AB%20%3Cb%3E%26%2B")
		user.Do("PATCH", api+"/me", J{"first_name": nil, "city": ""}).Want(200).Has("user.first_name", "Zoë").Has("user.city", "")
		user.Do("PATCH", api+"/me", J{"name": "a\r\nX-Gatehouse-Admin: true"}).Want(400).Has("field", "name")
		user.Do("PATCH", api+"/me", J{"city": strings.Repeat("x", 256)}).Want(400).Says("255")

		for _, field := range []string{"is_admin", "isAdmin", "Is_Admin", "plan", "tenant", "role", "email_verified", "status", "id"} {
			user.Do("PATCH", api+"/me", J{field: true}).Want(400, "invalid_request").Says(field)
			site.Post(api+"/register", J{"email": eve, "password": rig.Password, field: true}).Want(400)
		}
		user.Post(api+"/users/"+id, J{"is_admin": true}).Want(403, "forbidden")
		user.Get(api+"/me").Has("user.is_admin", false).Has("sub", id)
	})
}

func TestANewAddressCountsOnlyOnceConfirmed(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		const moved = "new@example.com"
		user := site.ByCookie(boss)
		oldReset := askReset(site, boss)
		mail := site.Mailed(moved, func() { user.Do("PATCH", api+"/me", J{"email": moved}).Want(200).Has("user.email", boss) })
		login(site.Client, moved, rig.Password).Want(401)
		user.Get("/").Has("headers.X-Gatehouse-Email", boss)

		site.Post(api+"/confirm-email", J{"email": moved, "code": mail.Code}).Want(200)
		user.Get("/").Has("headers.X-Gatehouse-Email", moved)
		login(site.Client, boss, rig.Password).Want(401)
		reset(site, boss, oldReset.Code).Want(400, "invalid_code")
		site.Login(moved)
		if askReset(site, moved); !strings.Contains(site.Mails(boss)[1].Text, "address was changed") {
			t.Error("the old address was not told")
		}

		site.Clock.Advance(11 * time.Minute)
		user.Do("PATCH", api+"/me", J{"email": eve}).Want(403, "recent_sign_in_required")
		user.Do("PATCH", api+"/me", J{"email": moved, "city": "Oslo"}).Want(200)
	})
}

func TestDeletingOnesOwnAccountNeedsARecentSignIn(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		old := site.Login(ada)
		site.Clock.Advance(11 * time.Minute)
		bearer(site, refresh(site, old)).Delete(api+"/me").Want(403, "recent_sign_in_required")
		site.ByCookie(ada).Delete(api + "/me").Want(200)
		bearer(site, old).Get("/").Want(401)
		login(site.Client, ada, rig.Password).Want(401, "invalid_credentials")
		register(site, ada)
	})
}

func TestWhatAnAdminTakesAwayIsGoneFromTheNextRequest(t *testing.T) {
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/admin/", Admin: true}}}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		replica, root := site.Replica(), site.Root()
		id := site.AddUser(ada, true)
		path := api + "/users/" + id
		var clients []*rig.Client
		want := func(target string, status int, code ...string) {
			t.Helper()
			for _, c := range clients {
				c.Get(target).Want(status, code...)
				c.At(replica.URL).Get(target).Want(status, code...)
			}
		}
		signIn := func() {
			clients = []*rig.Client{site.ByCookie(ada), site.ByToken(ada)}
			want("/", 200)
		}

		signIn()
		want("/admin/", 200)
		root.Post(path, J{"is_admin": false}).Want(200)
		want("/admin/", 403, "forbidden")

		root.Post(path+"/lock", nil).Want(200).Has("user.status", "locked")
		want("/", 401, "account_locked")
		login(site.Client, ada, rig.Password).Want(401, "account_locked")
		login(site.Client, ada, "wrong").Want(401, "invalid_credentials")
		root.Post(path+"/unlock", nil).Want(200).Has("user.locked_at", nil)
		want("/", 401)

		signIn()
		root.Post(path, J{"password": rig.Password}).Want(200)
		want("/", 401)

		signIn()
		root.Delete(path).Want(200)
		want("/", 401)
		root.Get(path).Want(404, "user_not_found")
		root.Delete(path).Want(404)
	})
}

func TestThereIsAlwaysAnAdmin(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		admin, root := site.ByToken(boss), site.Root()
		path := api + "/users/" + admin.Get(api+"/me").String("user.id")
		root.Post(api+"/users", J{"email": eve, "is_admin": true}).Want(201) // Unconfirmed, so no stand-in.
		root.Post(path+"/lock", nil).Want(409, "last_admin")
		root.Post(path, J{"is_admin": false}).Want(409, "last_admin")
		root.Post(path, J{"email_verified": false}).Want(409, "last_admin")
		root.Delete(path).Want(409, "last_admin")
		admin.Delete(api+"/me").Want(409, "last_admin")

		paths := []string{path, api + "/users/" + site.AddUser(ada, true)}
		admin.Post(path+"/lock", nil).Want(403, "forbidden")
		wantStatuses(t, together(2, func(i int) *rig.Reply { return root.Post(paths[i]+"/lock", nil) }), map[int]int{200: 1, 409: 1})
	})
}

func TestAdminsCreateAndFindUsers(t *testing.T) {
	onBoth(t, gatehouse.Config{UsersAlias: new(true)}, func(t *testing.T, site *rig.Site) {
		admin := site.ByCookie(boss)
		site.Clock.Advance(time.Second)
		var id string
		invite := site.Mailed(ada, func() {
			id = admin.Post("/api/users", J{"email": ada, "first_name": "Augusta"}).Want(201).String("user.id")
		})
		login(site.Client, ada, "").Want(401)
		reset(site, ada, invite.Code).Want(200)
		bearer(site, login(site.Client, ada, otherPassword).Want(200)).Get("/api/users").Want(403, "forbidden")
		site.Get("/api/users").Want(401)

		site.Mailed(eve, func() { admin.Post("/api/users/"+id, J{"email": eve}).Want(200).Has("user.email", ada) })
		admin.Post("/api/users/"+id, J{"email": eve, "email_verified": true}).Want(200).Has("user.email", eve)
		admin.Post("/api/users/"+id, J{"email": boss, "email_verified": true}).Want(409, "email_taken")

		page := admin.Get(api+"/users?limit=1").Want(200).Has("users.0.email", boss)
		admin.Get(api+"/users?limit=1&cursor="+page.String("next")).Has("users.0.id", id).Has("next", nil)
		// A search reads ids too, so a name of hexadecimal letters alone, such as Ada, may match a random one.
		admin.Get(api+"/users?q=AUGUSTA").Has("users.#", 1)
		admin.Get(api+"/users?q=nobody").Has("users.#", 0)
		if strings.Contains(page.Body, "argon2") {
			t.Error("a hash is shown")
		}
	})
}

func TestTheAuditLog(t *testing.T) {
	onBoth(t, gatehouse.Config{TrustedProxies: behindProxy, Audit: gatehouse.Audit{Retention: time.Hour}}, func(t *testing.T, site *rig.Site) {
		id, root := site.AddUser(ada, false), site.Root()
		site.Clock.Advance(time.Minute)
		since := url.QueryEscape(site.Clock.Now().Truncate(time.Second).Format(time.RFC3339))
		login(from(site, 9), ada, otherPassword).Want(401)
		tokens := site.Login(ada)
		bearer(site, tokens).Post(api+"/logout", nil).Want(200)
		refresh(site, tokens).Want(401)
		root.Post(api+"/users/"+id+"/lock", nil).Want(200)
		root.Post(api+"/users", J{"email": ada}).Want(409) // What did not happen is not recorded.

		r := root.Get(api+"/audit?user="+ada+"&since="+since).Want(200).Has("events.#", 5)
		for i, want := range []string{"user_locked success ", "refresh failure invalid_token", "logout success ", "login success password", "login failure invalid_credentials"} {
			field := func(name string) string { return r.String(fmt.Sprint("events.", i, ".", name)) }
			if got := field("event_type") + " " + field("result") + " " + field("reason"); got != want {
				t.Errorf("event %d is %q, want %q", i, got, want)
			}
		}
		r.Has("events.0.actor", "key:static").Has("events.4.client_ip", "198.51.100.9").Has("events.4.user_sub", id)
		root.Get(api+"/audit?type=user_created&until="+since).Has("events.#", 2)
		root.Get(api+"/audit?since=yesterday").Want(400).Has("field", "since")

		logged := 0
		for line := range strings.Lines(site.Log.String()) {
			var entry struct {
				User string `json:"user_sub"`
			}
			if json.Unmarshal([]byte(line), &entry) == nil && entry.User == id {
				logged++
			}
			for _, secret := range []string{rig.Password, otherPassword, tokens.String("refresh_token"), tokens.String("access_token"), rig.StaticKey} {
				if strings.Contains(line, secret) {
					t.Errorf("a secret was logged: %s", line)
				}
			}
		}
		if logged != 6 {
			t.Errorf("%d log lines, want one for each of the 6 rows", logged)
		}

		site.Clock.Advance(time.Hour - time.Second)
		site.Restart()
		testenv.Eventually(t, "old events to go", func() bool { return root.Get(api+"/audit").Value("events.#") == 5 })
	})
}

func TestAFloodOfBadTokensCannotFillTheLog(t *testing.T) {
	site := quick(t, gatehouse.Config{TrustedProxies: behindProxy})
	for i := range 500 {
		from(site, i%10).Bearer(fmt.Sprint("garbage", i)).Get("/").Want(401)
	}
	login(from(site, 1), boss, "wrong").Want(401)
	site.Restart()
	site.Root().Get(api+"/audit?type=token_rejected&limit=1000").Has("events.#", 300)
	site.Root().Get(api+"/audit?type=failures_omitted").Has("events.0.reason", "200 failures")
	site.Root().Get(api+"/audit?type=login").Has("events.#", 1)
}
