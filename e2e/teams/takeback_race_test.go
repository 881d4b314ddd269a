package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// overlap begins the second write while the first is about to commit. It holds them at the lock of the change feed,
// which each takes last.
func (w *world) overlap(first, second func() *rig.Reply) (_, _ *rig.Reply) {
	w.t.Helper()
	db := testenv.OpenDatabase(w.t, w.Config.DatabaseURL, "")
	tx, err := db.BeginTx(w.t.Context(), nil)
	if err == nil {
		_, err = tx.ExecContext(w.t.Context(), "SELECT FROM feed_head FOR UPDATE")
	}
	if err != nil {
		w.t.Fatal(err)
	}
	begin := func(place int, send func() *rig.Reply) <-chan *rig.Reply {
		reply := make(chan *rig.Reply, 1)
		go func() { reply <- send() }()
		testenv.Eventually(w.t, "the write to wait", func() bool {
			const query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
			var waiting int
			return db.QueryRowContext(w.t.Context(), query).Scan(&waiting) == nil && waiting >= place
		})
		return reply
	}
	earlier, later := begin(1, first), begin(2, second)
	if err := tx.Rollback(); err != nil {
		w.t.Fatal(err)
	}
	return <-earlier, <-later
}

// duringNewPassword has a thief's write commit just before an admin's, which sets the victim's password.
func (w *world) duringNewPassword(victimID string, theft func() *rig.Reply) *rig.Reply {
	w.t.Helper()
	stolen, takenBack := w.overlap(theft, func() *rig.Reply { return w.Root().Post(api+"/users/"+victimID, J{"password": otherPassword}) })
	takenBack.Want(200)
	return stolen
}

func TestWhatAThiefMakesDuringANewPasswordEndsWithIt(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*world){
		"a team's key": func(w *world) {
			w.lead.Post(api+"/groups", J{"slug": "den"}).Want(201)
			made := w.duringNewPassword(w.leadID, func() *rig.Reply { return w.lead.Post(api+"/groups/den/api-key", nil) }).Want(201)
			w.With("X-API-Key", made.String("key")).Get("/jobs/").Want(401)
		},
		"an invitation": func(w *world) {
			made := w.duringNewPassword(w.bossID, func() *rig.Reply { return w.boss.Post(invitations, J{"email": eve}) }).Want(201)
			w.Browsing().Get(made.String("link")).Says("has expired")
		},
		"an invitation that is sent again": func(w *world) {
			i := w.invite(w.Root(), J{"email": eve})
			made := w.duringNewPassword(w.bossID, func() *rig.Reply { return w.boss.Post(invitations+"/"+i.id+"/resend", nil) }).Want(200)
			w.Browsing().Get(made.String("link")).Says("has expired")
		},
		"the invitation into a new account": func(w *world) {
			w.duringNewPassword(w.bossID, func() *rig.Reply { return w.boss.Post(api+"/users", J{"email": eve}) }).Want(201)
			w.Root().Get(invitations).Has("invitations.0.status", "expired")
		},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := selfServeWithKeys()
			cfg.DatabaseURL = testenv.Postgres(t)
			test(start(t, cfg))
		})
	}
}

func TestAUserWhoIsBeingDeletedIsRefusedAKey(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{DatabaseURL: testenv.Postgres(t)})
	deleted, key := w.overlap(
		func() *rig.Reply { return w.Root().Delete(api + "/users/" + w.leadID) },
		func() *rig.Reply { return w.lead.Post(api+"/groups/data/api-key", nil) },
	)
	deleted.Want(200)
	key.Want(401)
}
