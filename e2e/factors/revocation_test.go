package factors

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// way makes a user, and returns their id and how they sign in. That gives a client, or the refusal.
type way func(w *world, email string) (id string, signIn func() (*rig.Client, *rig.Reply))

func (w *world) outcome(r *rig.Reply) (*rig.Client, *rig.Reply) {
	switch {
	case r.Status != 200:
		return nil, r
	case r.String("access_token") == "":
		return w.byCookie(r), r
	}
	return w.as(r), r
}

func byPasskey(cookie bool) way {
	return func(w *world, email string) (string, func() (*rig.Client, *rig.Reply)) {
		id, key := w.localPasskey(email)
		return id, func() (*rig.Client, *rig.Reply) {
			answer := key.Assert(w.Client)
			answer["cookie"] = cookie
			return w.outcome(w.Post(passkeyLogin, answer))
		}
	}
}

var ways = map[string]way{
	"passkey": byPasskey(false), "passkey-cookie": byPasskey(true),
	"second-factor": func(w *world, email string) (string, func() (*rig.Client, *rig.Reply)) {
		id, app := w.withTOTP(email)
		return id, func() (*rig.Client, *rig.Reply) {
			app.RecoveryCodes = app.RecoveryCodes[1:]
			return w.outcome(w.login(email, rig.Password, app.RecoveryCodes[0]))
		}
	},
	"supabase-password": func(w *world, email string) (string, func() (*rig.Client, *rig.Reply)) {
		return w.atSupabase(email), func() (*rig.Client, *rig.Reply) { return w.outcome(w.login(email, rig.Password)) }
	},
	"supabase-token": func(w *world, email string) (string, func() (*rig.Client, *rig.Reply)) {
		id := w.atSupabase(email)
		return id, func() (*rig.Client, *rig.Reply) {
			w.Clock.Advance(time.Second)
			c := w.Bearer(w.supabase.Token(id))
			return c, c.Get("/")
		}
	},
}

func TestRevocationLockAndDeletionHoldForEveryWayIn(t *testing.T) {
	t.Parallel()
	for method, options := range map[string][]option{"users": {withSupabase}, "keycloak": {withKeycloak, withSupabase}} {
		t.Run(method, func(t *testing.T) {
			w := quick(t, options...)
			replica := w.Replica()
			for name, way := range ways {
				t.Log(name)
				id, signIn := way(w, name+"@example.com")
				user := api + "/users/" + id
				endedBy := func(end func(c *rig.Client)) {
					t.Helper()
					c, reply := signIn()
					reply.Want(200)
					c.At(replica.URL).Get("/").Want(200)
					end(c)
					c.Get("/").Want(401)
					c.At(replica.URL).Get("/").Want(401)
					if reply.String("refresh_token") != "" {
						w.refresh(reply).Want(401)
					}
				}
				endedBy(func(c *rig.Client) { c.Post(api+"/logout", nil).Want(200) })
				endedBy(func(*rig.Client) { w.Root().Delete(user + "/sessions").Want(200) })
				endedBy(func(*rig.Client) {
					w.Root().Post(user+"/lock", nil).Want(200)
					_, refusal := signIn()
					refusal.Want(401, "account_locked")
					w.Root().Post(user+"/unlock", nil).Want(200)
					w.wantSessions(id, 0)
				})
				endedBy(func(*rig.Client) { w.Root().Delete(user).Want(200) })
				_, refusal := signIn()
				refusal.Want(401)
			}
			w.wantNoRows("passkeys", "totp", "minted_tokens")
		})
	}
}

func (w *world) wantNoRows(tables ...string) {
	w.Helper()
	db := testenv.OpenDatabase(w.T, "", w.Config.DataDir)
	for _, table := range tables {
		var n int
		if err := db.QueryRowContext(w.Context(), "SELECT count(*) FROM "+table).Scan(&n); err != nil || n != 0 {
			w.Errorf("%s has %d rows: %v", table, n, err)
		}
	}
}

func TestAStrangerWhoAsksForChallengesStoresNothing(t *testing.T) {
	w := quick(t)
	for range 5 {
		rig.NewPasskey(w.URL).Login(w.Client).Want(401)
	}
	w.wantNoRows("spent_challenges", "tallies")
}
