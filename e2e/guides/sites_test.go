package guides_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// This file follows the guides that set up a site and let people in.

func TestGetStarted(t *testing.T) {
	r := follow(t, "get-started")
	app, bin := testenv.FreeAddr(t), t.TempDir()
	r.replace("3000", port(app))
	r.env = append(r.env, "GOBIN="+bin, strings.Replace(r.env[0], "PATH=", "PATH="+bin+":", 1))
	r.inClone(r.run)
	stopApp := r.start(app)
	r.serve()
	r.sees()
	r.await("This is a new site")

	const page = "Only for people who have signed in"
	admin := r.openLink("email", ada)
	admin.Get(link.FindString(r.output.String())).Follow().Says(page)
	admin.Get("/reports/").Want(http.StatusOK)
	admin.Get(r.says("/auth/account")).Says(ada)
	admin.Get(r.says("/auth/admin")).Want(http.StatusOK)
	r.Browsing().Get("/").Follow().Says(passwordForm)
	r.Post("/api/auth/register", rig.JSON{"email": bob, "password": rig.Password}).Want(http.StatusServiceUnavailable, "signup_disabled")

	r.run()
	r.sees()
	second := r.openLink()
	second.Get("/").Says(page)
	second.Get("/auth/admin").Want(http.StatusForbidden)

	stopApp()
	admin.Get("/").Want(http.StatusBadGateway).Says("See why")
	if strings.Contains(second.Get("/").Want(http.StatusBadGateway).Body, "See why") {
		t.Error("someone who is no admin is sent to the admin's pages")
	}
}

func TestGoLive(t *testing.T) {
	r := follow(t, "go-live")
	authority := testenv.Pebble(t)
	mail := testenv.Mailpit(t, testenv.MailpitOptions{TLS: "starttls", Username: "user", Password: "password"})
	site := "https://app.example.com:" + port(authority.TLSAddr)
	r.listen, r.Client = authority.TLSAddr, r.At(site).Through(authority.Transport())
	r.env = append(r.env, "GATEHOUSE_LISTEN="+r.listen, "GATEHOUSE_HTTP_LISTEN="+authority.HTTPAddr, "GATEHOUSE_SMTP_CA_FILE="+mail.CAFile)
	r.replace("https://app.example.com", site)
	r.replace("--accept-terms", "--accept-terms --acme-directory "+authority.Directory+" --acme-ca-file "+authority.CAFile)
	r.replace("mail.example.com:587", mail.SMTPAddr)
	r.withApp("127.0.0.1:3000")

	r.run()
	r.save("yaml", "gatehouse.yaml")
	r.run()
	r.serve()
	r.await(r.says("got a certificate"))
	admin := r.openLink("email", ada)
	admin.Get("/").Has(emailHeader, ada)
	r.Get("/").Want(http.StatusUnauthorized)
	admin.Get("/auth/admin/users/invite").Submit("do=invite", "email", bob)
	if text := mail.Wait(t, bob, 1)[0].Text; !strings.Contains(text, site+"/auth/invitation") {
		t.Errorf("the invitation is:\n%s", text)
	}

	r.run()
	r.shell("test -s backup.db -a -s " + r.says("gatehouse-data/secret.key"))
}

func TestInviteATeam(t *testing.T) {
	r := follow(t, "invite-a-team")
	r.withApp("127.0.0.1:3000")
	r.withAdmin()
	r.shell("gatehouse users create " + bob)
	r.save("yaml", "gatehouse.yaml")
	r.serve()

	r.run()
	r.sees()
	r.openLink().Get("/reports/").Has(emailHeader, "eve@example.com")
	r.signIn(ada, "/").Get("/reports/").Want(http.StatusOK)
	outsider := r.signIn(bob, "/")
	outsider.Get("/reports/").Want(http.StatusForbidden).Says("data")

	r.run()
	r.sees()
	outsider.Get("/reports/").Want(http.StatusOK)
	r.run()
	outsider.Get("/reports/").Want(http.StatusForbidden)
}

func TestSeveralApps(t *testing.T) {
	r := follow(t, "several-apps")
	r.withApp("127.0.0.1:3000")
	r.withApp("127.0.0.1:3001")
	r.withAdmin()
	r.save("yaml", "gatehouse.yaml")
	r.serve()

	wiki, shop := "http://wiki.localhost:"+port(r.listen), "http://shop.localhost:"+port(r.listen)
	browser := r.signIn(ada, wiki+"/")
	browser.Get(wiki+"/").Has(emailHeader, ada)
	browser.Get(shop+"/").Follow().Has(emailHeader, ada)
	browser.Get("/").Says("No app is at this address").Says(`href="` + shop + `/"`)
	browser.Get(shop + r.says("/api/auth/logout")).Follow()
	browser.Get(wiki + "/").Follow().Says(passwordForm)
}

func TestImportUsers(t *testing.T) {
	r := follow(t, "import-users")
	r.withAdmin()
	r.save("csv", "users.csv")
	r.run()
	r.run()
	r.sees()

	site := rig.Serve(t, r.dir, nil, "--upstream", rig.EchoServer(t))
	login := func(email string) *rig.Reply {
		return site.Post("/api/auth/login", rig.JSON{"email": email, "password": r.says("plum tuesday lantern")})
	}
	site.Bearer(login("grace@example.com").String("access_token")).Get("/").Has("headers.X-Gatehouse-User", "1001")
	login("mallory@example.com").Want(http.StatusUnauthorized, "account_locked")
}

func TestTroubleshootingLetsALockedOutAdminBackIn(t *testing.T) {
	r := follow(t, "troubleshooting")
	r.withAdmin()
	r.shell("gatehouse users create " + bob + " --admin")
	rig.Serve(t, r.dir, nil, "--listen", r.listen)
	login := func(email, password string) *rig.Reply {
		return rig.Patiently(func() *rig.Reply { return r.Post("/api/auth/login", rig.JSON{"email": email, "password": password}) })
	}

	testenv.Eventually(t, "too many attempts", func() bool { return login(ada, "a wrong guess").Status == http.StatusTooManyRequests })
	r.run()
	admin := r.openLink()
	admin.Get("/auth/admin").Want(http.StatusOK)

	code, err := totp.GenerateCode(admin.Script().Post("/api/auth/totp", nil).String("secret"), time.Now())
	check(t, err)
	admin.Script().Post("/api/auth/totp/confirm", rig.JSON{"code": code}).Want(http.StatusOK)
	r.run()
	admin.Script().Get("/api/auth/totp").Has("enabled", false)

	r.shell("gatehouse users lock " + ada)
	r.run()
	r.shell("gatehouse users list " + ada)
	r.await("active, admin")

	r.run()
	r.await("active, admin")
	r.run()
	r.await("Allowed.")
}
