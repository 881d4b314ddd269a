package teams

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

const day = 24 * time.Hour

func TestAnInvitationWorksOnceForSevenDaysWhileSignUpIsClosed(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		w.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(503, "signup_disabled")
		var shown string
		i := w.sent(ada, func() *rig.Reply {
			r := w.boss.Post(invitations, J{"email": " ADA@example.com", "group": "data", "role": "teacher"}).Want(201).
				Has("invitation.email", ada).Has("invitation.status", "invited").Has("invitation.invited_by", boss).Has("invitation.group_role", "member")
			shown = r.String("link")
			return r
		})
		if shown != i.link {
			t.Errorf("the admin sees %s, and the mail has %s", shown, i.link)
		}
		lacks(t, w.boss.Get(invitations).Want(200).Has("invitations.#", 1).Body+w.Log.String(), i.code)
		w.Root().Get(api+"/users?q="+ada).Has("users.#", 0)

		w.Clock.Advance(7*day - time.Minute)
		w.Post(invitations+"/accept", J{"code": i.code}).Want(400).Has("field", "password")
		w.Post(invitations+"/accept", J{"code": i.code, "password": "password"}).Want(400, "weak_password")
		joined := w.join(i).Want(200).Has("user.email_verified", true).Has("user.role", "teacher").Has("user.is_admin", false)
		w.Bearer(joined.String("access_token")).Get("/data/").Want(200)
		w.Login(ada)

		w.join(i).Want(400, "invalid_code").Says("has been used")
		w.Root().Get(invitations).Has("invitations.#", 0)
		w.Root().Get(api+"/audit?type=invitation_accepted").Has("events.0.reason", "data")
		w.Root().Post(invitations, J{"email": ada}).Want(409, "email_taken")
	})
}

func TestAnInvitationThatNoLongerHoldsSaysSoAndAsksForNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		byLead bool
		spoil  func(*world, invitation)
		says   string
	}{
		"used":    {false, func(w *world, i invitation) { w.join(i).Want(200) }, "has been used"},
		"expired": {false, func(w *world, _ invitation) { w.Clock.Advance(7 * day) }, "has expired"},
		"revoked": {false, func(w *world, i invitation) { w.boss.Delete(invitations + "/" + i.id).Want(200) }, "has been revoked"},
		"resent":  {false, func(w *world, i invitation) { w.boss.Post(invitations+"/"+i.id+"/resend", nil).Want(200) }, "a newer one"},
		"sent anew": {false, func(w *world, _ invitation) {
			w.boss.Post(invitations, J{"email": ada, "group": "data"}).Want(201)
		}, "has been revoked"},
		"group deleted": {false, func(w *world, _ invitation) { w.boss.Delete(api + "/groups/data").Want(200) }, "has been deleted"},
		"admin demoted, and still the group's admin": {false, func(w *world, _ invitation) {
			w.AddUser(eve, true)
			w.AddMember("data", w.bossID, "admin")
			w.Root().Post(api+"/users/"+w.bossID, J{"is_admin": false}).Want(200)
		}, "lost the right"},
		"sender demoted": {true, func(w *world, _ invitation) { w.AddMember("data", w.leadID, "member") }, "lost the right"},
		"sender removed": {true, func(w *world, _ invitation) { w.boss.Delete(api + "/groups/data/members/" + w.leadID).Want(200) }, "lost the right"},
		"sender locked":  {true, func(w *world, _ invitation) { w.boss.Post(api+"/users/"+w.leadID+"/lock", nil).Want(200) }, "lost the right"},
		"sender deleted": {true, func(w *world, _ invitation) { w.boss.Delete(api + "/users/" + w.leadID).Want(200) }, "lost the right"},
		"added and removed meanwhile": {true, func(w *world, _ invitation) {
			id := w.AddUser(ada, false)
			w.AddMember("data", id, "member")
			w.boss.Delete(api + "/groups/data/members/" + id).Want(200)
		}, "has been revoked"},
		"invitee made and deleted meanwhile": {false, func(w *world, _ invitation) {
			w.boss.Delete(api + "/users/" + w.AddUser(ada, false)).Want(200)
		}, "is not known"},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t, gatehouse.Config{Signup: gatehouse.Signup{InvitedBy: "group-admins"}})
			i := w.invite(map[bool]*rig.Client{false: w.boss, true: w.lead}[c.byLead], J{"email": ada, "group": "data"})
			form := w.Browsing().Get(i.link).Want(200).Says("Choose a password")
			c.spoil(w, i)
			lacks(t, w.Browsing().Get(i.link).Want(400).Says(c.says).Body, "<form", "<input")
			lacks(t, form.Submit("password", "password", rig.Password).Want(400).Says(c.says).Body, "<form")
			w.join(i).Want(400, "invalid_code").Says(c.says)
		})
	}
}

func TestAResendBringsAnExpiredInvitationBack(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		old := w.invite(w.Root(), J{"email": ada})
		w.Clock.Advance(8 * day)
		w.Root().Get(invitations).Has("invitations.0.status", "expired")
		i := w.sent(ada, func() *rig.Reply {
			return w.Root().Post(invitations+"/"+old.id+"/resend", nil).Want(200).Has("invitation.status", "invited")
		})
		has(t, i.mail, "An administrator has invited you")
		w.join(old).Want(400)
		w.join(i).Want(200)
		w.Root().Post(invitations+"/"+i.id+"/resend", nil).Want(404)
		w.Root().Delete(invitations + "/" + i.id).Want(404)
	})
}

func TestALinkIsNoWayIntoAnAccountThatExists(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		w.AddUser(ada, false)
		w.AddUser(eve, false)
		i := w.invite(w.boss, J{"email": ada, "group": "data", "group_role": "admin"})
		w.Post(invitations+"/accept", J{"code": i.code, "password": otherPassword}).Want(401, "authentication_required")
		w.ByToken(eve).Post(invitations+"/accept", J{"code": i.code}).Want(403, "forbidden")
		w.Root().Post(invitations+"/accept", J{"code": i.code}).Want(401)
		user := w.ByToken(ada)
		user.Get("/data/").Want(403)

		// The page leads through a sign-in, and then accepts without another click.
		browser := w.Browsing()
		page := browser.Get(i.link).Want(200)
		lacks(t, page.Body, "<form")
		onward := href(t, page, "Sign in to accept")
		browser.Get(onward).Follow().Submit("password", "password", rig.Password).Follow().Want(200).Says(`"app":true`)
		user.Get("/data/").Want(200)
		user.Get(api+"/groups/data/members").Want(200).Has("members.#", 2)

		// A stranger's link accepts nothing by itself.
		w.AddGroup("ops", "")
		i = w.invite(w.boss, J{"email": ada, "group": "ops"})
		page = browser.Get("/auth/invitation/continue?nonce=&code=" + i.code).Follow().Says("Accept the invitation")
		user.Get(api + "/groups/ops").Want(403)
		page.Submit("Accept").Want(303)
		user.Get(api + "/groups/ops").Want(200)
	})
}

func TestAnInvitationTakesTheAddressFromWhoeverRegisteredIt(t *testing.T) {
	onBoth(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}, func(_ *testing.T, w *world) {
		w.Post(api+"/register", J{"email": ada, "password": otherPassword, "name": "A stranger"}).Want(201)
		i := w.invite(w.boss, J{"email": ada, "group": "data"})
		w.Bearer(w.join(i).Want(200).Has("user.name", "").String("access_token")).Get("/data/").Want(200)
		w.Post(api+"/login", J{"email": ada, "password": otherPassword}).Want(401)
	})
}

func TestAUserWhomAnAdminCreatesHasSevenDaysToo(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		create := func(email string) invitation {
			return w.sent(email, func() *rig.Reply { return w.boss.Post(api+"/users", J{"email": email, "name": "Given"}).Want(201) })
		}
		first, second := create(ada), create(eve)
		has(t, first.mail, boss+" has invited you")
		w.boss.Get(invitations).Has("invitations.#", 2)

		// Once the account has a password, the link is no way to set another.
		w.Post(api+"/reset-password", J{"email": eve, "code": rig.ReadMail(second.mail).Code, "password": otherPassword}).Want(200)
		w.join(second).Want(401)
		w.Post(api+"/login", J{"email": eve, "password": otherPassword}).Want(200)
		w.join(second).Want(400).Says("has been used")

		w.Clock.Advance(6 * day)
		w.join(first).Want(200).Has("user.name", "Given").Has("user.email_verified", true)
		w.Root().Get(invitations).Has("invitations.#", 0)
	})
}

func TestOneLinkJoinsEveryGroupThatAdminsInvitedTo(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		w.AddGroup("ops", "")
		w.AddMember("ops", w.leadID, "admin")
		i := w.invite(w.boss, J{"email": ada})
		w.invite(w.boss, J{"email": ada, "group": "data"})
		w.invite(w.lead, J{"email": ada, "group": "ops"})
		w.join(i).Want(200).Has("user.groups.#", 1).Has("user.groups.0.slug", "data")
		w.Root().Get(invitations).Has("invitations.#", 1).Has("invitations.0.group", "ops")
	})
}

func TestWhicheverLinkANewcomerOpensTheyGetTheRoleThatAnotherOffers(t *testing.T) {
	onBoth(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}, func(_ *testing.T, w *world) {
		w.AddGroup("ops", "")
		w.Post(api+"/register", J{"email": eve, "password": otherPassword}).Want(201)
		for _, email := range []string{ada, eve} {
			i := w.invite(w.boss, J{"email": email, "group": "ops"})
			w.invite(w.boss, J{"email": email, "group": "data", "role": "teacher"})
			token := w.join(i).Want(200).Has("user.groups.#", 2).String("access_token")
			w.Bearer(token).Get("/data/").Want(200).Has("headers.X-Gatehouse-Role", "teacher")
		}

		const third = "third@example.com"
		i := w.invite(w.boss, J{"email": third, "group": "ops", "role": "student"})
		w.invite(w.boss, J{"email": third, "group": "data", "role": "teacher"})
		w.join(i).Want(200).Has("user.groups.#", 1).Has("user.role", "student")
	})
}

func TestAnAccountThatAnAdminMadeCanBeEnteredByALaterInvitation(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		w.sent(ada, func() *rig.Reply { return w.boss.Post(api+"/users", J{"email": ada, "email_verified": true}).Want(201) })
		w.join(w.invite(w.lead, J{"email": ada, "group": "data"})).Want(401)
		w.join(w.invite(w.boss, J{"email": ada, "group": "data"})).Want(200).Has("user.groups.0.slug", "data")
		w.Root().Get(invitations).Has("invitations.#", 0)
	})
}

func TestRevokingTheInvitationOfAnAccountThatAnAdminMadeLocksIt(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		var id string
		i := w.sent(ada, func() *rig.Reply {
			made := w.boss.Post(api+"/users", J{"email": ada}).Want(201)
			id = made.String("user.id")
			return made
		})
		own := w.boss.Get(invitations).String("invitations.0.id")
		has(t, w.boss.Get("/auth/admin/users/"+id).Want(200).Body, "Invited")

		// One into a group is only about the group.
		w.boss.Delete(invitations + "/" + w.invite(w.boss, J{"email": ada, "group": "data"}).id).Want(200)
		w.lead.Delete(invitations + "/" + own).Want(404)
		w.boss.Get(api+"/users/"+id).Has("user.status", "active")

		w.boss.Delete(invitations + "/" + own).Want(200)
		w.boss.Get(api+"/users/"+id).Has("user.status", "locked")
		w.Post(api+"/reset-password", J{"email": ada, "code": rig.ReadMail(i.mail).Code, "password": otherPassword})
		if r := w.Post(api+"/login", J{"email": ada, "password": otherPassword}); r.Status == 200 {
			t.Error("the invitee has signed in")
		}
		w.boss.Post(invitations, J{"email": ada}).Want(409).Says("Unlock it")
		w.boss.Post(api+"/users/"+id+"/unlock", nil).Want(200)
		w.join(w.invite(w.boss, J{"email": ada})).Want(200).Has("user.id", id)
	})
}

func TestRevokingLeavesAnAccountOpenOnceAnAdminHasSetItsPassword(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		id := w.boss.Post(api+"/users", J{"email": ada, "email_verified": true}).Want(201).String("user.id")
		own := w.boss.Get(invitations).String("invitations.0.id")
		w.boss.Post(api+"/users/"+id, J{"password": rig.Password}).Want(200)
		w.boss.Delete(invitations + "/" + own).Want(200)
		w.Post(api+"/login", J{"email": ada, "password": rig.Password}).Want(200)
	})
}

func TestOfManyWhoAcceptAtOnceOneWins(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		i := w.invite(w.boss, J{"email": ada, "group": "data"})
		var wins atomic.Int32
		var all sync.WaitGroup
		for range 6 {
			all.Go(func() {
				if r := w.join(i); r.Status == 200 {
					wins.Add(1)
				} else if r.Status != 400 && r.Status != 401 {
					t.Errorf("%d %s", r.Status, r.Body)
				}
			})
		}
		if all.Wait(); wins.Load() != 1 {
			t.Errorf("%d won", wins.Load())
		}
	})
}

func TestATenantsInviteeLandsOnItsHost(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		w.Root().Post(api+"/tenants", J{"slug": "acme", "name": "Acme Ltd", "domain": rig.AcmeHost}).Want(201)
		w.Root().Post(api+"/tenants", J{"slug": "other", "domain": "other.example.com"}).Want(201)
		w.AddGroup("sales", "acme")
		w.boss.Post(invitations, J{"email": ada, "group": "sales", "tenant": "other"}).Want(400).Has("field", "tenant")
		w.boss.Post(invitations, J{"email": lead, "tenant": "acme"}).Want(409).Says("another tenant")

		i := w.invite(w.boss, J{"email": ada, "group": "sales"})
		has(t, i.link, "//"+rig.AcmeHost+":")
		has(t, i.mail, "at Acme Ltd")
		accept := J{"code": i.code, "password": rig.Password}
		w.With("Host", "other.example.com").Post(invitations+"/accept", accept).Want(403, "wrong_tenant")
		acme := w.With("Host", rig.AcmeHost)
		user := acme.Bearer(acme.Post(invitations+"/accept", accept).Want(200).Has("user.tenant", "acme").String("access_token"))
		user.Get("/").Want(200)

		// So does a user whom an admin creates, and an admin's reset link.
		made := w.sent(eve, func() *rig.Reply { return w.boss.Post(api+"/users", J{"email": eve, "tenant": "acme"}).Want(201) })
		adaID := user.Get(api + "/me").String("user.id")
		for _, link := range []string{made.link, w.boss.Post(api+"/users/"+adaID+"/reset-link", nil).Want(200).String("link")} {
			has(t, link, "//"+rig.AcmeHost+":")
		}

		// The tenant may point its host anywhere, so no link into an admin's account goes there.
		const chief = "chief@example.com"
		made = w.sent(chief, func() *rig.Reply {
			return w.boss.Post(api+"/users", J{"email": chief, "tenant": "acme", "is_admin": true}).Want(201)
		})
		resent := w.boss.Post(invitations+"/"+w.boss.Get(invitations+"?q="+chief).String("invitations.0.id")+"/resend", nil).Want(200)
		confirm := w.Mailed("deputy@example.com", func() {
			w.boss.Post(api+"/users", J{"email": "deputy@example.com", "password": rig.Password, "tenant": "acme", "is_admin": true}).Want(201)
		})
		lacks(t, made.link+resent.String("link")+confirm.Link, rig.AcmeHost)
		w.Post(invitations+"/accept", J{"code": codeOf(resent.String("link")), "password": rig.Password}).Want(200)

		// A tenant's group takes nobody from outside, and its admin is not told so.
		w.AddMember("sales", adaID, "admin")
		i = w.invite(user, J{"email": lead, "group": "sales"})
		w.lead.Post(invitations+"/accept", J{"code": i.code}).Want(403, "wrong_tenant")
		i = w.invite(user, J{"email": "new@example.com", "group": "sales"})
		w.join(i).Want(403, "signup_not_allowed")
		w.Root().Post(api+"/tenants/acme", J{"open_signup": true}).Want(200)
		w.join(i).Want(200).Has("user.tenant", "acme")
	})
}

func TestBadInvitationsNameTheirField(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	for field, body := range map[string]J{
		"email": {"email": "ada"}, "group": {"email": ada, "group": "none"}, "group_role": {"email": ada, "group_role": "admin"},
		"role": {"email": ada, "role": "none"}, "tenant": {"email": ada, "tenant": "none"},
	} {
		w.boss.Post(invitations, body).Want(400, "invalid_request").Has("field", field)
	}
	w.boss.Post(invitations, J{"email": lead, "group": "data"}).Want(400).Says("in the group already")
	w.boss.Get(invitations).Has("invitations.#", 0)
	for _, code := range []string{"", "x", "\x00", strings.Repeat("a", 32)} {
		w.join(invitation{code: code}).Want(400)
	}
}
