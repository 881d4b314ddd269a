package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestInvitationsExpireWhenTheirSendersAccountIsTakenBack(t *testing.T) {
	afterTakingBack(t, func(w *world, takeBack func()) {
		thiefs, others := w.invite(w.boss, J{"email": eve, "role": "teacher"}), w.invite(w.Root(), J{"email": ada})
		takeBack()
		w.join(thiefs).Want(400).Says("has expired")
		w.join(others).Want(200)
		w.join(w.sent(eve, func() *rig.Reply { return w.Root().Post(invitations+"/"+thiefs.id+"/resend", nil).Want(200) })).Want(200)
	})
}

func TestUnlockingAUserWhoIsNotLockedLeavesTheirInvitations(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	i := w.invite(w.boss, J{"email": ada})
	w.Root().Post(api+"/users/"+w.bossID+"/unlock", nil).Want(200)
	w.join(i).Want(200)
}

func selfServeWithKeys() gatehouse.Config {
	return gatehouse.Config{GroupCreation: "users", Routes: []gatehouse.Rule{{Match: "/jobs/", APIKeys: true}}}
}

func TestANewPasswordEndsTheKeysOfSelfServeTeamsOnly(t *testing.T) {
	t.Parallel()
	for name, setPassword := range newPasswords {
		t.Run(name, func(t *testing.T) {
			onBoth(t, selfServeWithKeys(), func(_ *testing.T, w *world) {
				w.lead.Post(api+"/groups", J{"slug": "den"}).Want(201)
				thiefs, companys := w.NewKey(w.lead, "den", J{}), w.NewKey(w.lead, "data", J{})
				thiefs.Get("/jobs/").Want(200)
				setPassword(w, lead, w.leadID)
				thiefs.Get("/jobs/").Want(401)
				companys.Get("/jobs/").Want(200)
			})
		})
	}
}

func TestTheOwnerOfAnAddressInheritsNoStrangersKeyOrInvitation(t *testing.T) {
	t.Parallel()
	github, google, cfg := standin.Start(t, standin.GitHub), standin.Start(t, standin.Google), selfServeWithKeys()
	cfg.Providers, cfg.Signup.Mode = []gatehouse.Provider{rig.Button(github), rig.Button(google)}, "open"
	w := start(t, cfg)
	for _, provider := range []*standin.Server{github, google} {
		provider.UseClock(w.Clock.Now)
		provider.SignInAs(standin.Account{ID: "1", Email: ada})
	}
	stranger := w.Browsing()
	stranger.SignInWith("github").Want(200)
	stranger.Script().Post(api+"/groups", J{"slug": "den"}).Want(201)
	key, i := w.NewKey(stranger.Script(), "den", J{}), w.invite(stranger.Script(), J{"email": eve, "group": "den"})
	key.Get("/jobs/").Want(200)

	page := w.Browsing().SignInWith("google")
	code := w.Mailed(ada, func() { page = page.Submit("Mail me a code") }).Code
	page.Submit("code", "code", code).Follow().Has("headers.X-Gatehouse-Email", ada)
	key.Get("/jobs/").Want(401)
	w.join(i).Want(400).Says("has expired")
}
