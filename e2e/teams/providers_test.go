package teams

import (
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func withButton(t *testing.T, v standin.Vendor) (*world, *standin.Server) {
	t.Helper()
	provider := standin.Start(t, v)
	w := start(t, gatehouse.Config{Providers: []gatehouse.Provider{rig.Button(provider)}})
	provider.UseClock(w.Clock.Now)
	return w, provider
}

func TestAnInviteeChoosesAProviderThatKnowsThemByAnotherAddress(t *testing.T) {
	t.Parallel()
	w, github := withButton(t, standin.GitHub)
	github.SignInAs(standin.Account{ID: "1001", Email: "private@example.org"})
	i := w.invite(w.boss, J{"email": ada, "group": "data"})

	// The button works only in the browser that has seen the page.
	browser, victim := w.Browsing(), w.Browsing()
	button := href(t, browser.Get(i.link), "Continue with GitHub")
	victim.Get(i.link)
	victim.Get(button).Follow().Says("Choose a password")
	victim.Script().Get(api + "/me").Want(401)

	browser.Get(button).Follow().Want(200)
	browser.Get("/data/").Want(200).Has("headers.X-Gatehouse-Email", ada)
	again := w.Browsing()
	again.SignInWith("github").Want(200).Has("headers.X-Gatehouse-Email", ada)

	// That account at the provider cannot join a second time, and the invitation stays good.
	i, browser = w.invite(w.boss, J{"email": eve}), w.Browsing()
	browser.Get(href(t, browser.Get(i.link), "Continue with GitHub")).Follow().Want(403).Says("another account here")
	w.join(i).Want(200)
}

func TestAProvidersButtonAdmitsWhoeverIsInvitedEvenWithoutTheLink(t *testing.T) {
	t.Parallel()
	w, google := withButton(t, standin.Google)
	const owned, revoked = "ada@gmail.com", "eve@gmail.com"
	press := func(id, email string) *rig.Reply {
		google.SignInAs(standin.Account{ID: id, Email: email})
		return w.Browsing().SignInWith("google")
	}
	press("1", owned).Want(403)
	w.invite(w.lead, J{"email": owned, "group": "data"})
	press("1", owned).Want(403)
	w.invite(w.boss, J{"email": owned, "group": "data", "role": "teacher"})
	press("1", owned).Want(200).Has("headers.X-Gatehouse-Groups", "data:member").Has("headers.X-Gatehouse-Role", "teacher")

	w.boss.Delete(invitations + "/" + w.invite(w.boss, J{"email": revoked}).id).Want(200)
	press("2", revoked).Want(403)

	// GitHub once checked this address, which is not enough for what an invitation gives.
	w, github := withButton(t, standin.GitHub)
	w.invite(w.boss, J{"email": eve})
	github.SignInAs(standin.Account{ID: "3", Email: eve})
	page := w.Browsing().SignInWith("github").Want(200).Says("Confirm your email address")
	code := w.Mailed(eve, func() { page = page.Submit("Mail me a code") }).Code
	page.Submit("code", "code", code).Follow().Want(200).Has("headers.X-Gatehouse-Email", eve)
}

func TestGitHubsWordIsNotEnoughForAnAddressThatARuleLists(t *testing.T) {
	t.Parallel()
	github := standin.Start(t, standin.GitHub)
	w := start(t, gatehouse.Config{
		Providers: []gatehouse.Provider{rig.Button(github)}, Signup: gatehouse.Signup{Mode: "open"},
		Routes: []gatehouse.Rule{{Match: "/staff/", Users: []string{"@example.com"}}},
	})
	github.UseClock(w.Clock.Now)
	github.SignInAs(standin.Account{ID: "1", Email: eve})
	browser := w.Browsing()
	page := browser.SignInWith("github").Want(200).Says("Confirm your email address")
	browser.Script().Get("/staff/").Want(401)
	code := w.Mailed(eve, func() { page = page.Submit("Mail me a code") }).Code
	page.Submit("code", "code", code).Follow()
	browser.Get("/staff/").Want(200)
}

func TestUnderSingleSignOnAnInvitationAdmitsSomeoneOffTheAllowlist(t *testing.T) {
	t.Parallel()
	okta := standin.Start(t, standin.Okta)
	site := rig.Start(t, gatehouse.Config{SSO: rig.SSOAt(okta), Signup: gatehouse.Signup{Allow: []string{"@example.org"}}})
	okta.UseClock(site.Clock.Now)
	w := &world{Site: site, t: t}
	w.AddGroup("data", "")
	i := w.invite(w.Root(), J{"email": ada, "group": "data"})
	w.join(i).Want(400, "method_not_enabled")
	follow := func(as standin.Account) *rig.Reply {
		okta.SignInAs(as)
		browser := w.Browsing()
		page := browser.Get(i.link)
		lacks(t, page.Body, "<form")
		return browser.Get(href(t, page, "Continue with single sign-on")).Follow()
	}
	follow(standin.Account{ID: "1", Email: eve}).Want(403)
	follow(standin.Account{ID: "2", Email: ada, Claims: J{"email_verified": false}}).Want(403)
	follow(standin.Account{ID: "3", Email: "other@example.org"}).Want(403).Says("signed in to another account")
	follow(standin.Account{ID: "4", Email: ada}).Want(200).Has("headers.X-Gatehouse-Groups", "data:member")
}

func TestInvitationsAndResetLinksWorkUnderKeycloak(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{
		SSO: gatehouse.SSO{Provision: new(false)}, Signup: gatehouse.Signup{Mode: "open"},
		Routes: []gatehouse.Rule{{Match: "/data/", Groups: []string{"data"}}},
	}, func(realm J) {
		realm["resetPasswordAllowed"] = false
		realm["bruteForceProtected"] = false // It can refuse the right password while it counts a wrong one.
	})
	w := people(t, site)
	atKeycloak := func(email, password string) bool {
		_, body := realm.Token(t, url.Values{
			"grant_type": {"password"}, "username": {email}, "password": {password},
			"client_id": {w.Config.SSO.ClientID}, "client_secret": {w.Config.SSO.ClientSecret},
		})
		return body["access_token"] != nil
	}
	choose := func(link string) *rig.Client {
		browser := w.Browsing()
		browser.Get(link).Submit("password", "first_name", "A", "last_name", "B", "password", rig.Password).Follow().Want(200).Says(`"app":true`)
		return browser
	}

	// A newcomer's password goes to Keycloak.
	browser := choose(w.invite(w.boss, J{"email": ada, "group": "data"}).link)
	browser.Get("/data/").Want(200)
	if !atKeycloak(ada, rig.Password) {
		t.Error("Keycloak does not have the invitee's password")
	}

	// The realm has "Forgot password" off, which does not bind an admin.
	link := w.boss.Post(api+"/users/"+browser.Script().Get(api+"/me").String("user.id")+"/reset-link", nil).Want(200).String("link")
	w.Browsing().Get(link).Submit("password", "password", otherPassword).Follow().Want(200).Has("headers.X-Gatehouse-Email", ada)
	browser.Script().Get("/data/").Want(401)
	if atKeycloak(ada, rig.Password) {
		t.Error("the old password still works at Keycloak")
	}
	if !atKeycloak(ada, otherPassword) {
		t.Error("the new password does not work at Keycloak")
	}

	// Someone whom only the realm knows signs in there. The link sets no password of theirs.
	realm.CreateUser(t, testenv.User{Email: eve, Password: rig.Password})
	w.Browsing().SignInAtKeycloak(api+"/login?sso=1", eve).Want(404)
	i := w.invite(w.boss, J{"email": eve, "group": "data"})
	w.Post(invitations+"/accept", J{"code": i.code, "password": otherPassword}).Want(401)
	browser = w.Browsing()
	browser.SignInAtKeycloak(href(t, browser.Get(i.link), "Sign in to accept"), eve).Want(200).Has("headers.X-Gatehouse-Groups", "data:member")

	// An account that an admin has made, and one that a stranger has registered.
	const made, squatted = "made@example.com", "squatted@example.com"
	w.boss.Post(api+"/users", J{"email": made}).Want(201)
	id := w.boss.Get(invitations + "?q=" + made).String("invitations.0.id")
	choose(w.boss.Post(invitations+"/"+id+"/resend", nil).Want(200).String("link"))
	w.Post(api+"/register", J{"email": squatted, "password": otherPassword}).Want(201)
	choose(w.invite(w.boss, J{"email": squatted}).link)
	if !atKeycloak(made, rig.Password) || !atKeycloak(squatted, rig.Password) || atKeycloak(squatted, otherPassword) {
		t.Error("Keycloak has the wrong passwords")
	}

	// Confirming signs in, with a token of Keycloak's.
	browser = w.Browsing()
	mail := w.Mailed("new@example.com", func() {
		browser.Get("/auth/register").Submit("password", "email", "new@example.com", "password", rig.Password).Want(303)
	})
	browser.Get(mail.Link).Submit("Confirm").Follow().Want(200).Has("headers.X-Gatehouse-Email", "new@example.com")
}
