package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// This file is about what a thief has made with an account, once its owner has it back.

func (w *world) lockAndUnlock(id string) {
	w.Root().Post(api+"/users/"+id+"/lock", nil).Want(200)
	w.Root().Post(api+"/users/"+id+"/unlock", nil).Want(200)
}

// newPasswords are the ways in which a user gets another password.
var newPasswords = map[string]func(w *world, email, id string){
	"a change": func(w *world, email, _ string) {
		w.ByToken(email).Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(200)
	},
	"a reset": func(w *world, email, _ string) {
		mail := w.Mailed(email, func() { w.Post(api+"/request-password-reset", J{"email": email}).Want(202) })
		w.Post(api+"/reset-password", J{"email": email, "code": mail.Code, "password": otherPassword}).Want(200)
	},
	"an admin's choice": func(w *world, _, id string) {
		w.Root().Post(api+"/users/"+id, J{"password": otherPassword}).Want(200)
	},
}

// afterTakingBack runs a test for each way of ending all that the admin's sessions could do.
func afterTakingBack(t *testing.T, test func(w *world, takeBack func())) {
	t.Parallel()
	run := func(name string, takeBack func(w *world, email, id string)) {
		t.Run(name, func(t *testing.T) {
			onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
				w.AddUser("deputy@example.com", true)
				test(w, func() { takeBack(w, boss, w.bossID) })
			})
		})
	}
	run("a lock that is lifted", func(w *world, _, id string) { w.lockAndUnlock(id) })
	for name, takeBack := range newPasswords {
		run(name, takeBack)
	}
}

func TestAResetLinkEndsWithItsMakersSessions(t *testing.T) {
	afterTakingBack(t, func(w *world, takeBack func()) {
		reset := func(maker *rig.Client) J {
			link := maker.Post(api+"/users/"+w.leadID+"/reset-link", nil).Want(200).String("link")
			return J{"email": lead, "code": codeOf(link), "password": otherPassword}
		}
		thiefs, others := reset(w.boss), reset(w.ByToken("deputy@example.com"))
		takeBack()
		w.Post(api+"/reset-password", thiefs).Want(400, "invalid_code")
		w.Post(api+"/reset-password", others).Want(200)
	})
}
