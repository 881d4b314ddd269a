package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestCorrectingAnAddressEndsTheInvitationsThatWentToTheWrongOne(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		var id string
		own := w.sent(eve, func() *rig.Reply {
			made := w.boss.Post(api+"/users", J{"email": eve}).Want(201)
			id = made.String("user.id")
			return made
		})
		intoGroup := w.invite(w.boss, J{"email": eve, "group": "data"})
		w.boss.Post(api+"/users/"+id, J{"email": ada, "email_verified": true}).Want(200)
		w.join(own).Want(400).Says("has been revoked")
		w.join(intoGroup).Want(400).Says("has been revoked")
		w.join(w.invite(w.boss, J{"email": eve})).Want(200).Has("user.groups.#", 0)
	})
}

func TestAUserWhoLeavesAnAddressGetsNoSecondAccountFromItsInvitation(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		id := w.AddUser(ada, false)
		i := w.invite(w.boss, J{"email": ada, "group": "data"})
		mail := w.Mailed(eve, func() { w.ByToken(ada).Do("PATCH", api+"/me", J{"email": eve}).Want(200) })
		w.Post(api+"/confirm-email", J{"email": eve, "code": mail.Code}).Want(200)
		w.boss.Post(api+"/users/"+id+"/lock", nil).Want(200)
		w.join(i).Want(400).Says("has been revoked")
	})
}

func TestAStrangerWhoLeavesAnAddressVoidsNoInvitationOfItsOwner(t *testing.T) {
	onBoth(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}, func(_ *testing.T, w *world) {
		id := w.Post(api+"/register", J{"email": ada, "password": otherPassword}).Want(201).String("user.id")
		i := w.invite(w.boss, J{"email": ada, "group": "data"})
		w.boss.Post(api+"/users/"+id, J{"email": eve, "email_verified": true}).Want(200)
		w.join(i).Want(200)
	})
}
