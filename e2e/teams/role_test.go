package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
)

func TestAnOlderInvitationDoesNotUndoAChangeOfRole(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		id, user := w.AddUser(ada, false), w.ByToken(ada)
		alone, withGroup := w.invite(w.boss, J{"email": ada, "role": "teacher"}), w.invite(w.boss, J{"email": ada, "group": "data", "role": "teacher"})
		others := w.invite(w.boss, J{"email": eve, "role": "teacher"})
		for _, role := range []string{"teacher", "student"} {
			w.boss.Post(api+"/users/"+id, J{"role": role}).Want(200)
		}
		user.Post(invitations+"/accept", J{"code": withGroup.code}).Want(200).Has("user.role", "student").Has("user.groups.0.slug", "data")
		user.Post(invitations+"/accept", J{"code": alone.code}).Want(400)
		w.join(others).Want(200).Has("user.role", "teacher")

		newer := w.invite(w.boss, J{"email": ada, "role": "teacher"})
		w.boss.Post(api+"/users/"+id, J{"name": "Ada"}).Want(200)
		user.Post(invitations+"/accept", J{"code": newer.code}).Want(200).Has("user.role", "teacher")
	})
}
