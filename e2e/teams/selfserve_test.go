package teams

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var selfServe = gatehouse.Config{GroupCreation: "users"}

func TestAUserMakesATeamInvitesChangesRolesAndLeaves(t *testing.T) {
	onBoth(t, selfServe, func(_ *testing.T, w *world) {
		adaID, eveID := w.AddUser(ada, false), w.AddUser(eve, false)
		maker, other := w.ByToken(ada), w.ByToken(eve)
		const team = api + "/groups/night-shift"
		maker.Post(api+"/groups", J{"name": "Night shift"}).Want(201).Has("group.slug", "night-shift")
		maker.Get(team+"/members").Has("members.0.role", "admin")

		// Knowing someone's id is not their consent, and no way to learn whether it is anyone's.
		maker.Do("PUT", team+"/members/"+eveID, J{}).Want(403).Says("by invitation")
		maker.Do("PUT", team+"/members/nobody", J{}).Want(403).Says("by invitation")
		other.Post(invitations+"/accept", J{"code": w.invite(maker, J{"email": eve, "group": "night-shift"}).code}).Want(200).Has("user.groups.#", 1)

		other.Delete(team + "/members/" + adaID).Want(403)
		other.Post(team, J{"name": "Mine"}).Want(403)
		other.Delete(team).Want(403)
		maker.Post(team, J{"name": "Nights"}).Want(200)
		maker.Post(team, J{"from": []string{"staff"}}).Want(403)
		maker.Delete(team+"/members/"+adaID).Want(409, "last_admin")
		maker.Do("PUT", team+"/members/"+adaID, J{"role": "member"}).Want(409, "last_admin")
		maker.Do("PUT", team+"/members/"+eveID, J{"role": "admin"}).Want(200)
		maker.Delete(team + "/members/" + adaID).Want(200)
		maker.Get(team).Want(403)

		other.Delete(team + "/members/" + eveID).Want(200)
		w.boss.Get(team).Want(404)

		// A system admin's group stays theirs.
		w.lead.Post(api+"/groups/data", J{"name": "Mine"}).Want(403)
		w.lead.Delete(api + "/groups/data").Want(403)
		w.AddMember("data", adaID, "member")
		maker.Delete(api + "/groups/data/members/" + adaID).Want(200)
		maker.Get("/data/").Want(403)
	})
}

func TestWhoeverIsOutOfATeamLosesTheKeyThatTheyMadeForIt(t *testing.T) {
	t.Parallel()
	for name, putOut := range map[string]func(w *world, teamsAdmin *rig.Client){
		"removed": func(w *world, teamsAdmin *rig.Client) {
			teamsAdmin.Delete(api + "/groups/den/members/" + w.leadID).Want(200)
		},
		"left": func(w *world, _ *rig.Client) { w.lead.Delete(api + "/groups/den/members/" + w.leadID).Want(200) },
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, selfServeWithKeys(), func(_ *testing.T, w *world) {
				adaID, eveID := w.AddUser(ada, false), w.AddUser(eve, false)
				w.lead.Post(api+"/groups", J{"slug": "den"}).Want(201)
				w.lead.Post(api+"/groups", J{"slug": "shed"}).Want(201)
				w.AddMember("den", adaID, "admin")
				w.AddMember("den", eveID, "member")
				dens, sheds, companys := w.NewKey(w.lead, "den", J{}), w.NewKey(w.lead, "shed", J{}), w.NewKey(w.lead, "data", J{})
				w.lead.Delete(api + "/groups/den/members/" + eveID).Want(200)
				dens.Get("/jobs/").Want(200)

				putOut(w, w.ByToken(ada))
				dens.Get("/jobs/").Want(401)
				sheds.Get("/jobs/").Want(200)
				w.Root().Delete(api + "/groups/data/members/" + w.leadID).Want(200)
				companys.Get("/jobs/").Want(200)
			})
		})
	}
}

func TestWithoutTheSettingNobodyMakesOrLeavesAGroup(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	id := w.AddUser(ada, false)
	w.AddMember("data", id, "member")
	user := w.ByCookie(ada)
	user.Post(api+"/groups", J{"name": "Mine"}).Want(403)
	user.Delete(api + "/groups/data/members/" + id).Want(403)
	lacks(t, user.Get("/auth/account/groups").Want(200).Body, "do=create", "do=leave")
	for _, action := range []string{"create", "leave"} {
		user.Post("/auth/account/groups?do="+action, url.Values{"name": {"Mine"}, "group": {"data"}}).Want(403)
	}
	for _, action := range []string{"rename", "delete"} {
		w.lead.Post("/auth/account/groups/data?do="+action, url.Values{"name": {"Mine"}}).Want(403)
	}
}

func TestATeamGivesItsMakerNothingThatARuleGuards(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{GroupCreation: "users", Routes: []gatehouse.Rule{
		{Match: "/ops/", Groups: []string{"ops"}}, {Match: "/scripts/", APIKeys: true},
	}})
	w.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
	id := w.AddUser(ada, false)
	user := w.ByToken(ada)
	user.Post(api+"/groups", J{"slug": "ops"}).Want(409, "slug_taken")
	slug := user.Post(api+"/groups", J{"name": "Ops"}).Want(201).String("group.slug")
	has(t, slug, "ops-")
	user.Get("/ops/").Want(403)
	user.Post(api+"/groups", J{"name": "A", "tenant": "acme"}).Want(403)
	user.Post(api+"/groups", J{"name": "A", "from": []string{"staff"}}).Want(403)
	user.Post(api+"/groups", J{}).Want(400)
	has(t, user.Post(api+"/groups", J{"name": "数据"}).Want(201).String("group.slug"), "group-")

	// Its key is no way to outlast a lock or a deletion.
	key := w.NewKey(user, slug, J{})
	key.Get("/scripts/").Want(200)
	key.Post(api+"/groups", J{"name": "A"}).Want(403)
	w.boss.Post(api+"/users/"+id+"/lock", nil).Want(200)
	key.Get("/scripts/").Want(401)
	w.boss.Post(api+"/users/"+id+"/unlock", nil).Want(200)
	key.Get("/scripts/").Want(200)
	w.boss.Delete(api + "/users/" + id).Want(200)
	key.Get("/scripts/").Want(401)

	w.Root().Post(api+"/users/"+w.AddUser(eve, false), J{"tenant": "acme"}).Want(200)
	w.ByToken(eve).Post(api+"/groups", J{"name": "Sales"}).Want(201).Has("group.tenant", "acme")
}

func TestAUserCannotTakeASlugThatRequireNames(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{GroupCreation: "users"}, rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		return g.Require(gatehouse.Rule{Groups: []string{"ops"}})(http.HandlerFunc(rig.Echo))
	}))
	site.AddUser(ada, false)
	user := site.ByToken(ada)
	user.Post(api+"/groups", J{"slug": "ops"}).Want(409, "slug_taken")
	user.Post(api+"/groups", J{"name": "Ops"}).Want(201)
	user.Get("/").Want(403, "forbidden")
}

func TestTheRulesTabFlagsAGroupThatAUserMadeBeforeItsRule(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{GroupCreation: "users", DataDir: t.TempDir()}
	before := start(t, cfg)
	before.lead.Post(api+"/groups", J{"slug": "ops"}).Want(201)
	lacks(t, before.boss.Get("/auth/admin/rules").Want(200).Body, "Made by a user")

	cfg.Routes = []gatehouse.Rule{{Match: "/ops/", Groups: []string{"ops"}}}
	has(t, rig.Start(t, cfg).ByCookie(boss).Get("/auth/admin/rules").Want(200).Body, "Made by a user")
}

func TestAUserCanMakeOnlySoManyTeams(t *testing.T) {
	onBoth(t, selfServe, func(_ *testing.T, w *world) {
		create := func(n int) *rig.Reply { return w.lead.Post(api+"/groups", J{"slug": fmt.Sprint("team-", n)}) }
		for n := range 10 {
			create(n).Want(201)
		}
		create(10).Want(403).Says("the limit")
		for n := range 10 {
			w.lead.Delete(fmt.Sprint(api, "/groups/team-", n)).Want(200)
			create(10 + n).Want(201)
		}
		w.lead.Delete(api + "/groups/team-10").Want(200)
		create(20).Want(429)
		w.Clock.Advance(day)
		create(20).Want(201)
	})
}

// Whatever a team's people do, it has an admin for as long as it exists, and no member who has not accepted.
func TestATeamAlwaysHasAnAdminAndOnlyWillingMembers(t *testing.T) {
	t.Parallel()
	w := start(t, selfServe)
	random := rand.New(rand.NewPCG(18, 1))
	var ids, emails []string
	var clients []*rig.Client
	for n := range 4 {
		emails = append(emails, fmt.Sprintf("%d@example.com", n))
		ids, clients = append(ids, w.AddUser(emails[n], false)), append(clients, w.ByCookie(emails[n]))
	}
	slug, willing, joins := "", map[string]bool{}, 0
	for step := range 200 {
		who, whom := random.IntN(len(ids)), random.IntN(len(ids))
		member := api + "/groups/" + slug + "/members/" + ids[whom]
		switch action := random.IntN(4); {
		case slug == "":
			slug, willing = clients[who].Post(api+"/groups", J{"name": "Team"}).Want(201).String("group.slug"), map[string]bool{ids[who]: true}
		case action == 0:
			clients[who].Do("PUT", member, J{"role": []string{"admin", "member"}[random.IntN(2)]})
		case action == 1:
			if clients[who].Delete(member).Status == 200 {
				delete(willing, ids[whom])
			}
		default:
			id := clients[who].Post(invitations, J{"email": emails[whom], "group": slug}).String("invitation.id")
			if action == 2 && clients[whom].Post("/auth/account/groups?do=accept", url.Values{"invitation": {id}}).Status == 303 {
				willing[ids[whom]], joins = true, joins+1
			}
			w.Clock.Advance(day / 20)
		}
		members, _ := w.Root().Get(api + "/groups/" + slug + "/members").Value("members").([]any)
		admins := 0
		for _, m := range members {
			if m := m.(J); !willing[m["user_id"].(string)] {
				t.Fatalf("step %d: %s is a member unasked", step, m["email"])
			} else if m["role"] == "admin" {
				admins++
			}
		}
		if len(members) != len(willing) || (members != nil && admins == 0) {
			t.Fatalf("step %d: %d members of %d, and %d admins", step, len(members), len(willing), admins)
		}
		if members == nil {
			slug = ""
		}
	}
	if joins < 3 {
		t.Errorf("only %d joined", joins)
	}
}
