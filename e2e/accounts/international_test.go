package accounts

import (
	"bufio"
	"io"
	"net"
	"net/url"
	"strings"
	"testing"
	"unicode"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	unicodeDomain = "bücher.example"
	asciiDomain   = "xn--bcher-kva.example"
	adaInUnicode  = "ada@" + unicodeDomain
	adaInASCII    = "ada@" + asciiDomain
)

var adasSpellings = []string{adaInUnicode, adaInASCII}

// addAsReleased makes a user whose email is stored as it was typed, as the first release did it.
func addAsReleased(t *testing.T, site *rig.Site, email string) (id string) {
	t.Helper()
	id = site.AddUser("placeholder@example.com", false)
	db := testenv.OpenDatabase(t, site.Config.DatabaseURL, site.Config.DataDir)
	if _, err := db.ExecContext(t.Context(), `UPDATE users SET email = $1, search = $1 WHERE id = $2`, email, id); err != nil {
		t.Fatal(err)
	}
	return id
}

// wantAtApp signs in, and checks whom the app is told of.
func wantAtApp(site *rig.Site, typed, password, id, email string) {
	token := login(site.Client, typed, password).Want(200).String("access_token")
	site.Bearer(token).Get("/app").Want(200).Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Email", email)
}

func wantFound(site *rig.Site, n int, searches ...string) {
	for _, search := range searches {
		site.Root().Get(api+"/users?q="+url.QueryEscape(search)).Want(200).Has("users.#", n)
	}
}

func wantTaken(site *rig.Site) {
	other := site.ByToken(boss)
	for _, email := range adasSpellings {
		site.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(409, "email_taken")
		site.Root().Post(api+"/users", J{"email": email}).Want(409, "email_taken")
		site.Root().Post(api+"/invitations", J{"email": email}).Want(409, "email_taken")
		other.Do("PATCH", api+"/me", J{"email": email}).Want(409, "email_taken")
	}
}

func TestBothSpellingsOfAnEmailAreOneAccount(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		mail := site.Mailed(adaInASCII, func() {
			site.Post(api+"/register", J{"email": "Ada@BÜCHER.example", "password": rig.Password}).Want(201)
		})
		id := site.Post(api+"/confirm-email", J{"email": adaInUnicode, "code": mail.Code}).Want(200).String("user.id")
		wantTaken(site)
		wantFound(site, 1, adaInUnicode, adaInASCII, "@"+unicodeDomain, "BÜCH", "xn--bcher")
		wantFound(site, 0, "bucher")
		for i, email := range adasSpellings {
			mail := site.Mailed(adaInASCII, func() { site.Post(api+"/request-password-reset", J{"email": email}).Want(202) })
			reset(site, adasSpellings[1-i], mail.Code).Want(200)
			wantAtApp(site, email, otherPassword, id, adaInASCII)
		}
	})
}

func TestBothSpellingsCannotRegisterAtOnce(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		wantStatuses(t, together(4, func(i int) *rig.Reply {
			return site.Post(api+"/register", J{"email": adasSpellings[i%2], "password": rig.Password})
		}), map[int]int{201: 1, 409: 3})
	})
}

func TestBothSpellingsShareTheLimitsOnGuesses(t *testing.T) {
	site := quick(t, gatehouse.Config{TrustedProxies: behindProxy})
	site.AddUser("new@"+unicodeDomain, false)
	addAsReleased(t, site, "old@"+unicodeDomain)
	for _, name := range []string{"new@", "old@", "nobody@"} {
		spelled := func(i int) string { return name + []string{unicodeDomain, asciiDomain}[i%2] }
		for i := range 10 {
			login(from(site, i), spelled(i), "wrong").Want(401)
		}
		for i := range 15 {
			reset(site, spelled(i), "WRONG1").Want(400)
		}
		for i := range 2 {
			login(from(site, i), spelled(i), "wrong").Want(429)
			reset(site, spelled(i), "WRONG1").Want(429)
		}
	}
}

func TestAUserOfAnEarlierReleaseKeepsTheirSpelling(t *testing.T) {
	cfg := open
	cfg.Routes = []gatehouse.Rule{{Match: "/app", Users: []string{"@" + asciiDomain}}}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		id := addAsReleased(t, site, adaInUnicode)
		wantTaken(site)
		wantFound(site, 1, adaInUnicode, adaInASCII, unicodeDomain, asciiDomain)
		site.Root().Post(api+"/users/"+id, J{"email": adaInASCII, "email_verified": true}).Want(200).Has("user.email", adaInUnicode)

		site.AddGroup("red", "")
		link, _ := url.Parse(site.Root().Post(api+"/invitations", J{"email": adaInUnicode, "group": "red"}).Want(201).String("link"))
		accept := J{"code": link.Query().Get("code")}
		site.ByToken(boss).Post(api+"/invitations/accept", accept).Want(403)
		site.ByToken(adaInASCII).Post(api+"/invitations/accept", accept).Want(200)

		reset(site, adaInASCII, askReset(site, adaInASCII).Code).Want(200)
		for _, email := range adasSpellings {
			wantAtApp(site, email, otherPassword, id, adaInUnicode)
		}
	})
}

func TestTwoAccountsThatAnEarlierReleaseMadeOfOneEmailBothWork(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		const fullWidth = "ada@ｂücher.example"
		ids := map[string]string{}
		for _, email := range []string{adaInUnicode, adaInASCII, fullWidth} {
			ids[email] = addAsReleased(t, site, email)
		}
		site.Restart()
		for email, id := range ids {
			wantAtApp(site, email, rig.Password, id, email)
			site.ByToken(email).Do("PATCH", api+"/me", J{"name": "Ada", "email": email}).Want(200).Has("user.email", email)
		}
		mail := site.Mailed(adaInASCII, func() { site.Post(api+"/request-password-reset", J{"email": adaInUnicode}).Want(202) })
		reset(site, adaInUnicode, mail.Code).Want(200)
		wantAtApp(site, adaInUnicode, otherPassword, ids[adaInUnicode], adaInUnicode)
		login(site.Client, adaInASCII, otherPassword).Want(401)
		wantAtApp(site, adaInASCII, rig.Password, ids[adaInASCII], adaInASCII)
	})
}

func TestALookAlikeReachesNoOnesAccount(t *testing.T) {
	site := quick(t, open)
	const kim = "kim@fass.example"
	site.AddUser(kim, false)
	for email, status := range map[string]int{
		"kim@faß.example": 201, "\u212aim@fass.example": 201, "kım@fass.example": 201,
		"kim@ｆass.example": 400, "kim@fass。example": 400, "kim@faſs.example": 400, "kim＠fass.example": 400, "kim@fa\u200dss.example": 400,
	} {
		if r := login(site.Client, email, rig.Password); r.Status != 400 && r.Status != 401 {
			t.Errorf("%q signs in with %d", email, r.Status)
		}
		site.Post(api+"/request-password-reset", J{"email": email})
		site.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(status)
	}
	drainMail(site)
	if len(site.Mails(kim)) != 0 || len(site.Mails("kim@xn--fa-hia.example")) == 0 {
		t.Errorf("the mails are:\n%s", site.Console)
	}
}

func TestListsOfEmailsTakeEitherSpelling(t *testing.T) {
	t.Parallel()
	for _, domain := range []string{unicodeDomain, asciiDomain} {
		site := rig.Start(t, gatehouse.Config{
			Signup: gatehouse.Signup{Allow: []string{"@" + domain}},
			Routes: []gatehouse.Rule{{Match: "/all", Users: []string{"@" + domain}}, {Match: "/ada", Users: []string{"ada@" + domain}}},
		})
		site.AddUser(boss, true)
		for email, status := range map[string]int{"a@" + unicodeDomain: 201, "b@" + asciiDomain: 201, "c@bucher.example": 403} {
			site.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(status)
		}
		for email, want := range map[string][2]int{adaInUnicode: {200, 200}, "bob@" + asciiDomain: {200, 403}, "ada@bucher.example": {403, 403}} {
			site.AddUser(email, false)
			user := site.ByToken(email)
			user.Get("/all").Want(want[0])
			user.Get("/ada").Want(want[1])
		}
	}
}

// withoutSMTPUTF8 passes one connection on to a mail server, hides that extension, and records what the client sends.
func withoutSMTPUTF8(t *testing.T, serverAddr string) (addr string, sent *testenv.Buffer) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	server, err := new(net.Dialer).DialContext(t.Context(), "tcp", serverAddr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	sent = new(testenv.Buffer)
	go func() {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		defer client.Close()
		go func() { _, _ = io.Copy(server, io.TeeReader(client, sent)) }()
		for lines := bufio.NewScanner(server); lines.Scan(); {
			_, _ = io.WriteString(client, strings.ReplaceAll(lines.Text(), "SMTPUTF8", "HELP")+"\r\n")
		}
	}()
	return listener.Addr().String(), sent
}

func TestMailToAnInternationalDomainNeedsNoSMTPUTF8(t *testing.T) {
	pit := testenv.Mailpit(t, testenv.MailpitOptions{})
	addr, sent := withoutSMTPUTF8(t, pit.SMTPAddr)
	site := quick(t, gatehouse.Config{SMTP: gatehouse.SMTP{URL: "smtp://" + addr, From: "Bücher <auth@" + unicodeDomain + ">"}})
	addAsReleased(t, site, adaInUnicode)
	site.Post(api+"/request-password-reset", J{"email": adaInUnicode}).Want(202)

	got := pit.Wait(t, adaInASCII, 1)[0]
	if wire := sent.String(); got.From != "auth@"+asciiDomain || !strings.Contains(wire, "RCPT TO:<"+adaInASCII+">") ||
		strings.Contains(wire, "SMTPUTF8") || strings.ContainsFunc(wire, func(r rune) bool { return r > unicode.MaxASCII }) {
		t.Errorf("the server was sent:\n%s", wire)
	}
	reset(site, adaInUnicode, rig.ReadMail(got.Text).Code).Want(200)
}

func TestARuleGuardsItsHostInEitherSpelling(t *testing.T) {
	t.Parallel()
	for _, domain := range []string{unicodeDomain, asciiDomain} {
		site := rig.Start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/", Public: true}, {Match: domain + "/", Admin: true}}})
		site.With("Host", "bucher.example").Get("/app").Want(200)
		site.With("Host", asciiDomain).Get("/app").Want(401)
		site.With("Host", "XN--BCHER-KVA.example.:443").Get("/app").Want(401)
	}
}

func TestATenantsDomainTakesEitherSpelling(t *testing.T) {
	site := quick(t, gatehouse.Config{BaseDomain: "kunden." + unicodeDomain, Routes: []gatehouse.Rule{{Match: "/", Public: true}}})
	site.Root().Post(api+"/tenants", J{"slug": "shop", "custom_domain": "Bücher.example"}).Want(201).Has("tenant.custom_domain", asciiDomain)
	for _, domain := range []string{unicodeDomain, asciiDomain} {
		site.Root().Post(api+"/tenants", J{"slug": "other", "domain": domain}).Want(409, "domain_taken")
		site.Root().Get(api+"/tenants?q="+url.QueryEscape(domain)).Has("tenants.#", 1)
		site.Root().Get(api+"/tenants?q=not."+url.QueryEscape(domain)).Has("tenants.#", 0)
	}
	site.Root().Post(api+"/tenants", J{"slug": "other", "domain": "a.example／b"}).Want(400).Has("field", "domain")
	for _, host := range []string{asciiDomain, "shop.kunden." + asciiDomain} {
		site.With("Host", host).Get("/app").Want(200).Has("headers.X-Gatehouse-Host-Tenant", "shop")
	}

	admin := site.Browsing()
	admin.Get("/auth/login").Submit("password", "email", boss, "password", rig.Password).Want(303)
	admin.Get("/auth/admin/tenants").Submit("Create tenant", "slug", "cafe", "domain", "café.example").Follow().Want(200)
	site.Root().Get(api+"/tenants/cafe").Has("tenant.domain", "xn--caf-dma.example")
}

func TestReturnToTakesEitherSpelling(t *testing.T) {
	site := quick(t, gatehouse.Config{AllowedOrigins: []string{"https://" + unicodeDomain}})
	for target, want := range map[string]string{
		"https://" + unicodeDomain + "/a?b": "https://" + asciiDomain + "/a?b", "https://" + asciiDomain + "/a": "https://" + asciiDomain + "/a",
		"https://bucher.example/": "/", "https://" + unicodeDomain + "。other.example/": "/",
		"https://" + unicodeDomain + "／.other.example/": "/", "https://" + unicodeDomain + "@other.example/": "/",
	} {
		form := site.Browsing().Get("/auth/login?return_to=" + url.QueryEscape(target))
		if got := form.Submit("password", "email", boss, "password", rig.Password).Want(303).Header.Get("Location"); got != want {
			t.Errorf("%s leads to %s, want %s", target, got, want)
		}
	}
}
