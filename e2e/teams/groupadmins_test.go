package teams

import (
	"fmt"
	"net/url"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAGroupsAdminInvitesOnlyIntoTheirGroupAndNeverSeesALink(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		w.AddGroup("ops", "")
		w.AddMember("ops", w.leadID, "member")
		w.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
		for _, more := range []J{
			{},
			{"group": "ops"},
			{"group": "none"},
			{"group": "data", "role": "teacher"},
			{"group": "data", "role": "none"},
			{"group": "data", "tenant": "acme"},
			{"group": "data", "tenant": "none"},
		} {
			more["email"] = ada
			w.lead.Post(invitations, more).Want(403, "forbidden")
		}

		own := w.invite(w.lead, J{"email": ada, "group": "data"})
		bosses := w.invite(w.boss, J{"email": eve, "group": "data", "role": "teacher"})
		for _, others := range []invitation{w.invite(w.boss, J{"email": eve}), w.invite(w.boss, J{"email": eve, "group": "ops"})} {
			w.lead.Post(invitations+"/"+others.id+"/resend", nil).Want(404)
			w.lead.Delete(invitations + "/" + others.id).Want(404)
		}
		w.lead.Get(invitations).Want(200).Has("invitations.#", 2)
		w.lead.Get(invitations + "?group=ops").Want(403)
		w.boss.Get(invitations).Has("invitations.#", 4)
		w.boss.Get(invitations+"?group=ops").Has("invitations.#", 1)
		lacks(t, w.lead.Post(invitations+"/"+own.id+"/resend", nil).Want(200).Body, "link")
		w.lead.Post(invitations+"/"+bosses.id+"/resend", nil).Want(403)
		w.lead.Delete(invitations + "/" + bosses.id).Want(200)
	})
}

func TestInvitingDoesNotTellWhetherAnAddressHasAnAccount(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{Signup: gatehouse.Signup{Allow: []string{"squatted@example.com"}}})
	w.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
	w.AddUser("known@example.com", false)
	w.Root().Post(api+"/users/"+w.AddUser("locked@example.com", false)+"/lock", nil).Want(200)
	w.Root().Post(api+"/users/"+w.AddUser("tenant@example.com", false), J{"tenant": "acme"}).Want(200)
	w.Post(api+"/register", J{"email": "squatted@example.com", "password": rig.Password}).Want(201)

	own := regexp.MustCompile(`[0-9a-f-]{36}|[a-z]+@example\.com`)
	browser := w.browserOf(lead)
	seen := map[string]string{}
	for _, name := range []string{"unknown", "known", "locked", "tenant", "squatted"} {
		email := name + "@example.com"
		created := w.lead.Post(invitations, J{"email": email, "group": "data"}).Want(201)
		listed := w.lead.Get(invitations+"?q="+email).Has("invitations.#", 1)
		page := browser.Get("/auth/account/groups/data").Submit("do=add", "user", email, "role", "member").Want(303).Follow()
		page.Submit("do=revoke").Want(303)
		seen[own.ReplaceAllString(created.Body+listed.Body+page.Body, "")] += " " + name
		lacks(t, page.Body, "<datalist", "/auth/invitation?")
	}
	if len(seen) != 1 {
		t.Errorf("the replies differ: %q", seen)
	}
}

func TestAGroupsAdminBringsInOnlyThoseWhoMayHaveAnAccount(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		signup gatehouse.Signup
		admits bool
	}{
		"closed":           {gatehouse.Signup{}, false},
		"open":             {gatehouse.Signup{Mode: "open"}, true},
		"listed":           {gatehouse.Signup{Allow: []string{"@example.com"}}, true},
		"not listed":       {gatehouse.Signup{Allow: []string{"@example.org"}}, false},
		"by their setting": {gatehouse.Signup{InvitedBy: "group-admins"}, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t, gatehouse.Config{Signup: c.signup})
			i := w.invite(w.lead, J{"email": ada, "group": "data"})
			if !c.admits {
				lacks(t, w.Browsing().Get(i.link).Says("cannot make one").Body, "<form")
				w.join(i).Want(403, "signup_not_allowed")
				// A system admin can take it over.
				i.code = codeOf(w.boss.Post(invitations+"/"+i.id+"/resend", nil).Want(200).String("link"))
			}
			w.Bearer(w.join(i).Want(200).String("access_token")).Get("/data/").Want(200)
		})
	}
}

func TestWithoutMailAnInvitationWaitsOnTheInviteesGroupsPage(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	w.AddUser(ada, false)
	w.AddUser(eve, false)
	const groups = "/auth/account/groups"
	invite := func() {
		w.browserOf(lead).Get(groups+"/data").Says("Mail is off").Submit("do=add", "user", ada).Follow().Says("no mail was sent").Says("Invited")
	}
	invitee, stranger := w.browserOf(ada), w.browserOf(eve)
	invite()
	invitee.Get(groups).Submit("do=decline").Want(303)
	w.lead.Get(invitations).Has("invitations.#", 0)

	invite()
	lacks(t, stranger.Get(groups).Body, "You are invited")
	id := w.lead.Get(invitations).String("invitations.0.id")
	for _, action := range []string{"accept", "decline"} {
		stranger.Script().Post(groups+"?do="+action, url.Values{"invitation": {id}}).Want(404)
	}
	invitee.Get("/data/").Want(403)
	invitee.Get(groups).Says(lead).Submit("do=accept").Follow().Says("You have joined")
	invitee.Get("/data/").Want(200)
}

func TestAGroupsAdminDoesNotReplaceASystemAdminsInvitation(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(_ *testing.T, w *world) {
		i := w.invite(w.boss, J{"email": ada, "group": "data", "role": "teacher"})
		w.invite(w.lead, J{"email": ada, "group": "data"})
		w.join(i).Want(200).Has("user.role", "teacher")
		w.lead.Get(invitations).Has("invitations.#", 0)
	})
}

func TestAGroupsAdminCannotSendSpam(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		w.lead.Do("PATCH", api+"/me", J{"name": "Win at prizes.example"}).Want(200)
		w.Root().Post(api+"/groups/data", J{"name": "Visit https://prizes.example"}).Want(200)
		i := w.invite(w.lead, J{"email": ada, "group": "data"})
		has(t, i.mail, lead+" has invited you to the group “data”")
		lacks(t, i.mail, "prizes")

		resend := invitations + "/" + i.id + "/resend"
		w.lead.Post(resend, nil).Want(200)
		w.lead.Post(resend, nil).Want(200)
		w.lead.Post(resend, nil).Want(429, "rate_limited").Says("to one address")
		w.lead.Post(invitations, J{"email": "ada+1@example.com", "group": "data"}).Want(429, "rate_limited").Says("to one address")
		for n := 3; n < 50; n++ {
			id := w.lead.Post(invitations, J{"email": fmt.Sprintf("%d@example.com", n), "group": "data"}).Want(201).String("invitation.id")
			if n%10 == 0 { // Revoking gives nothing back.
				w.lead.Delete(invitations + "/" + id).Want(200)
			}
		}
		w.Restart()
		last := J{"email": eve, "group": "data"}
		if w.lead.Post(invitations, last).Want(429, "rate_limited").Header.Get("Retry-After") == "" {
			t.Error("there is no Retry-After")
		}
		const alias = "lead+2@example.com"
		w.AddMember("data", w.AddUser(alias, false), "admin")
		w.ByCookie(alias).Post(invitations, last).Want(429, "rate_limited")
		w.boss.Post(invitations, last).Want(201)
		w.Clock.Advance(day)
		w.lead.Post(invitations, last).Want(201)
	})
}
