package accounts

import (
	"html"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const smtpPassword = "smtp-secret"

func withSMTP(url, caFile string) gatehouse.Config {
	cfg := open
	cfg.SMTP = gatehouse.SMTP{URL: url, From: "Gatehouse <auth@example.com>", CAFile: caFile}
	return cfg
}

func waitForFailure(t *testing.T, site *rig.Site) {
	t.Helper()
	testenv.Eventually(t, "a delivery to fail", func() bool { return strings.Contains(site.Log.String(), "will be tried again") })
	if strings.Contains(site.Log.String(), smtpPassword) {
		t.Error("the SMTP password was logged")
	}
}

func TestMailGoesOverRealSMTP(t *testing.T) {
	t.Parallel()
	for security, scheme := range map[string]string{"starttls": "smtp", "implicit": "smtps", "": "smtp"} {
		t.Run("tls="+security, func(t *testing.T) {
			pit := testenv.Mailpit(t, testenv.MailpitOptions{TLS: security, Username: "u", Password: smtpPassword})
			site := quick(t, withSMTP(scheme+"://u:"+smtpPassword+"@"+pit.SMTPAddr, pit.CAFile))
			site.Post(api+"/register", J{"email": ada, "password": rig.Password, "name": "<script>"}).Want(201)
			got := pit.Wait(t, ada, 1)[0]
			mail := rig.ReadMail(got.Text)
			if page := html.UnescapeString(got.HTML); !strings.Contains(page, mail.Code) || !strings.Contains(page, mail.Link) ||
				!strings.HasPrefix(mail.Link, site.URL+"/auth/confirm?") || got.Subject != "Confirm your email address" {
				t.Errorf("got %+v", got)
			}
			if strings.Contains(site.Console.String()+site.Log.String(), mail.Code) {
				t.Error("the code was also printed")
			}
			site.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)
		})
	}
}

func TestMailIsKeptFromAServerThatIsNotTrusted(t *testing.T) {
	pit := testenv.Mailpit(t, testenv.MailpitOptions{TLS: "starttls", Username: "u", Password: smtpPassword})
	site := quick(t, withSMTP("smtp://u:"+smtpPassword+"@"+pit.SMTPAddr, ""))
	site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
	if waitForFailure(t, site); len(pit.Wait(t, boss, 0)) > 0 || !strings.Contains(site.Log.String(), "certificate") {
		t.Error("the certificate was not checked")
	}
}

func TestAnSMTPOutageLosesNothing(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		pit := testenv.Mailpit(t, testenv.MailpitOptions{})
		relay := testenv.Relay(t, pit.SMTPAddr)
		relay.Cut()
		cfg := withSMTP("smtp://"+relay.Addr(), "")
		cfg.DatabaseURL = databaseURL
		site := rig.Start(t, cfg)
		site.AddUser(boss, true)
		site.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(201)
		waitForFailure(t, site)

		site.Restart()
		site.Replica()
		relay.Restore()
		site.Clock.Advance(time.Hour) // Longer than a code lives.
		code := rig.ReadMail(pit.Wait(t, ada, 1)[0].Text).Code
		site.Post(api+"/confirm-email", J{"email": ada, "code": code}).Want(200)
		site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
		if pit.Wait(t, boss, 1); len(pit.Wait(t, ada, 0)) != 1 {
			t.Error("both replicas sent it")
		}
	})
}
