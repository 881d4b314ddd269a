package access

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestMeNamesTheUserAndTheirGroups(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, site *rig.Site) {
		root, id := site.Root(), site.AddUser(ada, false)
		root.Post(api+"/users/"+id, J{"first_name": "Test", "last_name": "User", "preferred_username": "tester"}).Want(200)
		root.Post(api+"/groups", J{"slug": "red", "name": "Red team"}).Want(201)
		site.AddGroup("blue", "")
		site.AddMember("red", id, "admin")
		user := site.ByToken(ada)
		user.Get(api+"/me").Want(200).Has("name", "Test User").Has("email", ada).Has("preferred_username", "tester").
			Has("groups.#", 1).Has("groups.0.name", "Red team").Has("user.groups.0.name", "Red team")
		root.Do("PATCH", api+"/groups/red", J{"name": "Crimson"}).Want(200)
		user.Get(api+"/me").Has("groups.0.name", "Crimson")
		root.Get(api+"/users/"+id).Has("user.groups.0.name", "Crimson")

		root.Post(api+"/users/"+id, J{"email_verified": false}).Want(200)
		user.Get(api+"/me").Want(200).Has("email", "").Has("user.email", ada)
		root.Get(api+"/me").Want(200).Has("name", "").Has("email", "").Has("groups.#", 0)
		site.Get(api + "/me").Want(401)
	})
}
