package realm

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var failedMail = regexp.MustCompile(`a job failed.*the realm could not send a mail; see Realm settings`)

func withMail(t *testing.T) (cfg gatehouse.Config, mailbox *testenv.MailpitServer) {
	mailbox = testenv.Mailpit(t, testenv.MailpitOptions{})
	cfg.SMTP.URL, cfg.SMTP.From = "smtp://"+mailbox.SMTPAddr, "gate@example.com"
	return cfg, mailbox
}

func (w *world) askForReset(name string) {
	w.Helper()
	w.Post(api+"/request-password-reset", J{"email": email(name)}).Want(202)
}

// wantNoReset asks for one, waits until the log says why it is not sent, and looks into the mailbox.
func (w *world) wantNoReset(mailbox *testenv.MailpitServer, name, reason string) {
	w.Helper()
	w.askForReset(name)
	w.waitForLog(fmt.Sprintf(`"account":%q,"reason":"%s`, w.account(name)["id"], reason))
	if mails := mailbox.Wait(w.T, email(name), 0); len(mails) > 0 {
		w.Errorf("%s got %v", name, mails)
	}
}

func TestAResetIsSentOnlyWhereTheRealmWouldSendOne(t *testing.T) {
	cfg, mailbox := withMail(t)
	w := start(t, cfg, threeRoles, set("resetPasswordAllowed", false))
	w.add("bea")
	w.broker("bea")
	w.add("pat", password)
	w.add("nia")
	w.wantNoReset(mailbox, "bea", "The account signs in through another identity provider")
	w.wantNoReset(mailbox, "pat", "The realm has")
	w.wantNoReset(mailbox, "nia", "The realm has")
	w.says(w.check(), "skip  password reset: the realm allows none")

	t.Log("Someone whom Gatehouse made without a password gets one by mail, once.")
	w.Root().Post(api+"/users", J{"email": email("ivy")}).Want(201)
	mailbox.Wait(t, email("ivy"), 1)
	w.askForReset("ivy")
	w.Browsing().ChoosePasswordAtKeycloak(rig.ReadMail(mailbox.Wait(t, email("ivy"), 2)[1].Text).Link)
	w.login("ivy", rig.Password).Want(200)
	w.askForReset("ivy")
	w.waitForLog(fmt.Sprintf(`"account":%q`, w.account("ivy")["id"]))

	t.Log("The realm turns Forgot password on. The company's users still get no password.")
	w.admin("PUT", "", J{"resetPasswordAllowed": true}, nil)
	w.askForReset("pat")
	w.says(mailbox.Wait(t, email("pat"), 1)[0].Text, "action-token")
	w.add("bob")
	w.broker("bob")
	w.wantNoReset(mailbox, "bob", "The account signs in through another identity provider")
}

func TestGatehouseMailsTheResetOfARealmWithoutAMailServer(t *testing.T) {
	w := start(t, gatehouse.Config{}, set("resetPasswordAllowed", true))
	w.says(w.check("password reset"), "Realm settings > Email")
	w.add("pat", password)
	old := w.ByToken(email("pat"))
	reset := func(code string) *rig.Reply {
		return w.Post(api+"/reset-password", J{"email": email("pat"), "code": code, "password": otherPassword})
	}
	mail := w.Mailed(email("pat"), func() { w.askForReset("pat") })
	reset("WRONG1").Want(400, "invalid_code")

	t.Log("The code works only while the realm allows a reset.")
	w.admin("PUT", "", J{"resetPasswordAllowed": false}, nil)
	reset(mail.Code).Want(403, "forbidden")
	w.admin("PUT", "", J{"resetPasswordAllowed": true}, nil)
	reset(mail.Code).Want(200)
	old.Get(api + "/me").Want(401)
	w.login("pat", otherPassword).Want(200)

	t.Log("For someone whom Gatehouse has never met, the log says why no mail comes.")
	w.add("nia", password)
	w.askForReset("nia")
	testenv.Eventually(t, "the cause in the log", func() bool { return failedMail.MatchString(w.Log.String()) })
	if mails := w.Mails(email("nia")); len(mails) > 0 {
		t.Errorf("they got %v", mails)
	}
}
