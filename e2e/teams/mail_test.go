package teams

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestEveryMailHasTheNameAndColourOfItsSiteOrTenant(t *testing.T) {
	t.Parallel()
	pit := testenv.Mailpit(t, testenv.MailpitOptions{})
	w := start(t, gatehouse.Config{
		SMTP: gatehouse.SMTP{URL: "smtp://" + pit.SMTPAddr, From: "auth@example.com"}, Brand: gatehouse.Brand{Name: "Shop <b>", Color: "#112277"},
	})
	w.Root().Post(api+"/tenants", J{"slug": "acme", "brand_name": "Acme", "brand_color": "#ffdd00"}).Want(201)
	w.boss.Do("PATCH", api+"/me", J{"name": "The <i>Boss"}).Want(200)
	for _, c := range []struct{ tenant, name, inHTML, color, text string }{
		{"", "Shop <b>", "Shop &lt;b&gt;", "#112277", "#ffffff"}, {"acme", "Acme", "Acme", "#ffdd00", "#000000"},
	} {
		to, moved := "a"+c.tenant+"@example.com", "b"+c.tenant+"@example.com"
		link := w.boss.Post(invitations, J{"email": to, "tenant": c.tenant}).Want(201).String("link")
		first := pit.Wait(t, to, 1)[0]
		has(t, first.Subject, "invited to "+c.name)
		has(t, first.Text, "The <i>Boss ("+boss+") has invited you", link, "7 days")
		has(t, first.HTML, "background:"+c.color+";color:"+c.text)

		joined := w.join(invitation{code: codeOf(link)}).Want(200)
		user := w.Bearer(joined.String("access_token"))
		w.Post(api+"/request-password-reset", J{"email": to}).Want(202)
		pit.Wait(t, to, 2)
		user.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(200)
		user.Do("PATCH", api+"/me", J{"email": moved}).Want(200)
		confirm := pit.Wait(t, moved, 1)[0]
		user.Post(api+"/confirm-email", J{"email": moved, "code": rig.ReadMail(confirm.Text).Code}).Want(200)
		for _, m := range append(pit.Wait(t, to, 4), confirm) {
			has(t, m.Text, c.name)
			has(t, m.HTML, c.inHTML, c.color)
			lacks(t, m.HTML, "<b>", "<i>")
		}
	}
	w.Get(api+"/config").Has("mail", true)
	lacks(t, w.Browsing().Get("/auth/reset").Body+w.browserOf(boss).Get("/auth/admin/users/invite").Want(200).Body, "Mail is off")
}

func TestWithoutAMailServerNoPagePromisesAMail(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}})
	w.Get(api+"/config").Has("mail", false)
	w.Post(api+"/request-password-reset", J{"email": lead}).Want(202).Says("Mail is off")
	stranger, admin := w.Browsing(), w.browserOf(boss)
	confirm := stranger.Get("/auth/register").Submit("password", "email", ada, "password", rig.Password).Follow()
	for _, page := range []*rig.Reply{
		confirm, confirm.Submit("code", "other", "1").Follow(),
		stranger.Get("/auth/reset"), stranger.Get("/auth/reset").Submit("email", "email", lead).Follow(),
		admin.Get("/auth/admin/users/invite"), admin.Get("/auth/admin/users/invite").Submit("do=invite", "email", eve),
		admin.Get("/auth/admin/users/new"), admin.Get("/auth/admin/users/" + w.leadID),
	} {
		has(t, strings.ToLower(page.Want(200).Body), "mail is off")
		lacks(t, page.Body, "on its way", "was mailed", "We will mail")
	}
}

func TestAnAdminsResetLinkWorksOnceForADayAndSignsIn(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, w *world) {
		route := api + "/users/" + w.leadID + "/reset-link"
		w.lead.Post(route, nil).Want(403)
		newLink := func() string { return w.boss.Post(route, nil).Want(200).String("link") }
		use := func(link string) *rig.Reply {
			return w.Post(api+"/reset-password", J{"email": lead, "code": codeOf(link), "password": otherPassword})
		}

		link := newLink()
		w.Post(api+"/reset-password", J{"email": boss, "code": codeOf(link), "password": otherPassword}).Want(400, "invalid_code")
		use("").Want(400)
		w.Clock.Advance(day)
		use(link).Want(400, "invalid_code")

		link = newLink()
		w.Clock.Advance(time.Second)
		w.Root().Post(api+"/users/"+w.leadID, J{"password": rig.Password}).Want(200)
		use(link).Want(400, "invalid_code")

		link = newLink()
		w.AddUser(eve, true)
		w.Root().Post(api+"/users/"+w.bossID, J{"is_admin": false}).Want(200)
		use(link).Want(400, "invalid_code")
		w.Root().Post(api+"/users/"+w.bossID, J{"is_admin": true}).Want(200)

		w.Clock.Advance(day - time.Minute)
		before := w.ByToken(lead)
		w.Browsing().Get(link).Submit("password", "password", otherPassword).Follow().Want(200).Has("headers.X-Gatehouse-Email", lead)
		before.Get("/").Want(401)
		use(link).Want(400, "invalid_code")
		lacks(t, w.Log.String(), codeOf(link))

		w.boss.Post(api+"/users/"+w.bossID+"/reset-link", nil).Want(403, "recent_sign_in_required")
		w.boss.Post(api+"/users/"+w.leadID+"/lock", nil).Want(200)
		w.boss.Post(route, nil).Want(400).Says("locked")
		w.boss.Post(api+"/users/nobody/reset-link", nil).Want(404)
	})
}

func TestAResetLinkIsTheWayBackFromALostPasskey(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/vault/", MFA: true}}}, rig.AtLocalhost)
	lost := rig.NewPasskey(w.URL)
	lost.Register(w.lead)
	w.browserOf(lead).Get("/vault/").Follow().Says("Use your passkey")

	browser := w.Browsing()
	link := w.boss.Post(api+"/users/"+w.leadID+"/reset-link", nil).Want(200).String("link")
	browser.Get(link).Submit("password", "password", otherPassword).Follow().Want(200)
	browser.Get("/vault/").Follow().Says("Set up a second factor")
	lost.Login(w.Client).Want(401)
}

func TestAResetSignsInOnlyAfterTheSecondFactor(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	app, browser := w.EnrolTOTP(w.lead), w.Browsing()
	mail := w.Mailed(lead, func() { browser.Get("/auth/reset?return_to=/data/x").Submit("email", "email", lead) })
	page := browser.Get(mail.Link).Submit("password", "password", otherPassword).Want(200).Says("Enter your code")
	browser.Script().Get("/data/").Want(401)
	page.Submit("totp", "totp", app.Next()).Follow().Want(200).Has("uri", "/data/x")
}

func TestConfirmingSignsInWhoeverMadeTheAccount(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}, TrustedProxies: []string{"127.0.0.1"}})
	at := func(ip string) *rig.Client { return w.With("X-Forwarded-For", ip).Browsing() }
	register := func(browser *rig.Client, email string) string {
		return w.Mailed(email, func() {
			browser.Get("/auth/register?return_to=/welcome").Submit("password", "email", email, "password", rig.Password).Want(303)
		}).Link
	}
	confirm := func(browser *rig.Client, link string) *rig.Reply {
		return browser.Get(link).Submit("Confirm").Follow().Want(200)
	}

	own := at("192.0.2.1")
	link := register(own, ada)
	confirm(own.With("X-Forwarded-For", "192.0.2.9"), link).Has("uri", "/welcome").Has("headers.X-Gatehouse-Email", ada)
	confirm(at("192.0.2.2"), register(at("192.0.2.2"), eve)).Has("headers.X-Gatehouse-Email", eve)

	// Elsewhere it may be the owner of an address that a stranger registered, who must not end up in the stranger's account.
	owner := at("192.0.2.3")
	confirm(owner, register(at("192.0.2.4"), "owner@example.com")).Says("is confirmed").Says("Forgot your password?")
	owner.Script().Get("/").Want(401)

	// An account that an admin made is its invitee's, and its second factor still counts.
	const made = "made@example.com"
	mail := w.Mailed(made, func() { w.Root().Post(api+"/users", J{"email": made, "password": rig.Password}).Want(201) })
	confirm(at("192.0.2.5"), mail.Link).Has("headers.X-Gatehouse-Email", made)
	app, browser := w.EnrolTOTP(w.lead), at("192.0.2.6")
	w.Root().Post(api+"/users/"+w.leadID, J{"email_verified": false}).Want(200)
	mail = w.Mailed(lead, func() { w.lead.Post(api+"/verification-mail", J{"email": lead}).Want(202) })
	page := confirm(browser, mail.Link).Says("Enter your code")
	browser.Script().Get("/").Want(401)
	page.Submit("totp", "totp", app.Next()).Follow().Want(200).Has("headers.X-Gatehouse-Email", lead)
}

func TestTheKeysPageSaysWhereAKeyWorksAndAReloadKeepsIt(t *testing.T) {
	t.Parallel()
	const page = "/auth/account/groups/data"
	start(t, gatehouse.Config{}).browserOf(lead).Get(page).Says("No route yet").Says("api_keys: true")

	w := start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/scripts/", APIKeys: true}}})
	w.browserOf(boss).Get(page).Says("/scripts/")
	browser := w.browserOf(lead)
	var keys []*rig.Client
	for range 2 {
		form := browser.Get(page)
		lacks(t, form.Body, "/scripts/", "No route yet")
		_, shown, _ := strings.Cut(form.Submit("do=key").Want(200).Body, "ghk_")
		key, _, _ := strings.Cut(shown, "<")
		form.Submit("do=key").Want(303).Follow().Says("stays as it is")
		keys = append(keys, w.With("X-API-Key", "ghk_"+key))
		keys[len(keys)-1].Get("/scripts/").Want(200)
	}
	keys[0].Get("/scripts/").Want(401)
}
