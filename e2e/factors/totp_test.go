package factors

import (
	"encoding/base64"
	"image/png"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

func (w *world) withTOTP(email string) (string, *rig.App) {
	w.Helper()
	id, c := w.user(email)
	return id, w.EnrolTOTP(c)
}

func TestASecondFactorCountsOnceItIsConfirmed(t *testing.T) {
	w := quick(t)
	_, c := w.user(ada)
	c.Post(api+"/totp/confirm", J{"code": "123456"}).Want(400, "invalid_request")
	enrolled := c.Post(api+"/totp", nil).Want(200)
	uri, err := url.Parse(enrolled.String("uri"))
	if err != nil || uri.Scheme != "otpauth" || uri.Path != "/localhost:"+ada || uri.Query().Get("secret") != enrolled.String("secret") {
		t.Errorf("the URI is %v: %v", uri, err)
	}
	qr := strings.TrimPrefix(enrolled.String("qr_code"), "data:image/png;base64,")
	if _, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(qr))); err != nil {
		t.Errorf("the QR code is no PNG: %v", err)
	}
	c.Post(api+"/totp/confirm", J{"code": "wrong"}).Want(400, "invalid_code")
	w.login(ada, rig.Password).Want(200)

	app := w.EnrolTOTP(c)
	w.wantMail(ada, "A second factor was added")
	c.Get(api+"/totp").Has("enabled", true).Has("recovery_codes_left", 10)
	c.Post(api+"/totp", nil).Want(409, "totp_already_enabled")
	c.Post(api+"/totp/confirm", J{"code": app.Code(1)}).Want(409, "totp_already_enabled")
	w.login(ada, rig.Password).Want(401, "totp_required")
	w.login(ada, rig.Password, app.RecoveryCodes[0]).Want(200)

	files, _ := filepath.Glob(filepath.Join(w.Config.DataDir, "*.db*"))
	kept := w.Log.String() + w.Console.String()
	for _, file := range files {
		data, _ := os.ReadFile(file)
		kept += string(data)
	}
	for _, secret := range []string{app.Seed, app.RecoveryCodes[0], app.RecoveryCodes[1], strings.ReplaceAll(app.RecoveryCodes[1], "-", "")} {
		if len(files) == 0 || strings.Contains(kept, secret) {
			t.Errorf("%s is in a log, a mail or one of %v", secret, files)
		}
	}

	c.Delete(api + "/totp").Want(200)
	w.wantMail(ada, "Your second factor was removed")
	c.Delete(api + "/totp").Want(404)
	w.login(ada, rig.Password).Want(200)
}

func TestThereIsNoSessionWithoutTheSecondFactorEvenAfterAReset(t *testing.T) {
	w := quick(t)
	id, app := w.withTOTP(ada)
	w.login(ada, "not the password").Want(401, "invalid_credentials")
	w.login(ada, "not the password", app.Next()).Want(401, "invalid_credentials").Has("field", nil)
	w.login(ada, rig.Password, "").Want(401, "totp_required")
	w.Post(api+"/login", J{"email": ada, "password": rig.Password, "cookie": true}).Want(401, "totp_required")
	for _, code := range []string{app.Code(-2), app.Code(2), " ", "\x00"} {
		w.login(ada, rig.Password, code).Want(401, "invalid_credentials").Has("field", "totp")
	}
	w.wantSessions(id, 1)

	w.reset(ada, otherPassword)
	w.login(ada, otherPassword).Want(401, "totp_required")
	w.wantSessions(id, 0)
	code := app.Code(0)
	w.as(w.login(ada, otherPassword, code[:3]+" "+code[3:])).Get("/").Want(200)
}

func TestACodeWorksOnce(t *testing.T) {
	onBoth(t, func(w *world) {
		_, app := w.withTOTP(ada)
		w.login(ada, rig.Password, app.Code(0)).Want(401) // It confirmed the enrolment.
		for _, code := range []string{app.Next(), strings.ToUpper(app.RecoveryCodes[3])} {
			if got := w.race(4, func(c *rig.Client) *rig.Reply {
				return c.Post(api+"/login", J{"email": ada, "password": rig.Password, "totp": code})
			}); got[200] != 1 || got[401] != 3 {
				w.Errorf("%s: statuses %v", code, got)
			}
		}
		w.Clock.Advance(time.Minute)
		w.as(w.login(ada, rig.Password, app.Code(1))).Get(api+"/totp").Has("recovery_codes_left", 9)
		w.login(ada, rig.Password, app.Code(0)).Want(401)
		w.events("recovery_code_used").Has("events.#", 1)

		_, eves := w.withTOTP(eve)
		w.login(ada, rig.Password, eves.RecoveryCodes[0]).Want(401)
	})
}

func TestWrongCodesAreLimitedWhateverThePasswordDoes(t *testing.T) {
	onBoth(t, func(w *world) {
		_, app := w.withTOTP(ada)
		w.Clock.Advance(time.Minute)
		wrong := J{"email": ada, "password": rig.Password, "totp": app.Code(9)}
		if got := w.race(12, func(c *rig.Client) *rig.Reply { return c.Post(api+"/login", wrong) }); got[401] != 5 || got[429] != 7 {
			w.Errorf("statuses: %v", got)
		}
		w.login(ada, rig.Password).Want(401, "totp_required")
		w.reset(ada, otherPassword)
		if wait := w.login(ada, otherPassword, app.Code(0)).Want(429, "rate_limited").Header.Get("Retry-After"); wait != "30" {
			w.Errorf("Retry-After is %q", wait)
		}
		w.Clock.Advance(30 * time.Second)
		w.login(ada, otherPassword, app.Code(9)).Want(401)
		w.login(ada, otherPassword, app.Next()).Want(429)

		w.login(ada, otherPassword, app.RecoveryCodes[0]).Want(200)
		w.login(ada, otherPassword, app.Code(0)).Want(200)
	})
}

func TestBeingAskedForTheCodeIsNoFailedSignIn(t *testing.T) {
	w := quick(t, func(w *world) { w.Config.RateLimits.Enabled = new(true) })
	_, app := w.withTOTP(ada)
	for range 11 {
		w.login(ada, rig.Password).Want(401, "totp_required")
	}
	w.login(ada, rig.Password, app.Code(1)).Want(200)
}

func TestAnAdminResetsASecondFactor(t *testing.T) {
	w := quick(t)
	id, app := w.withTOTP(ada)
	_, other := w.user(eve)
	other.Delete(api + "/users/" + id + "/totp").Want(403)
	w.Root().Delete(api+"/users/nobody/totp").Want(404, "user_not_found")
	w.ByToken("boss@example.com").Delete(api + "/users/" + id + "/totp").Want(200)
	w.wantMail(ada, "Your second factor was removed")
	w.events("totp_removed").Has("events.0.user_sub", id)

	w.EnrolTOTP(w.ByToken(ada))
	w.login(ada, rig.Password, app.RecoveryCodes[0]).Want(401)
}

func TestThePageAsksForTheCodeWithoutHoldingThePassword(t *testing.T) {
	w := quick(t)
	id, app := w.withTOTP(ada)
	firstStep := func(c *rig.Client) *rig.Reply {
		page := c.Post(w.URL+"/auth/login?return_to=/deep", url.Values{"email": {ada}, "password": {rig.Password}}).Want(200)
		if strings.Contains(page.Body, "lantern") || page.Header.Get("Set-Cookie") != "" {
			t.Errorf("the page has the password, or a cookie: %v\n%s", page.Header, page.Body)
		}
		return page
	}
	c := w.Browsing()
	page := firstStep(c)
	again := w.enterCode(c, page, "nonsense").Want(401).Says("The code is wrong")
	w.enterCode(c, again, app.Next()).Follow().Want(200).Has("uri", "/deep")

	c = w.Browsing()
	stale := func(page *rig.Reply) {
		t.Helper()
		w.enterCode(c, page, app.RecoveryCodes[0]).Want(401).Says("Start again").Says(`name="password"`)
	}
	stale(page)
	page = firstStep(c)
	w.Clock.Advance(5 * time.Minute)
	stale(page)
	page = firstStep(c)
	w.Root().Post(api+"/users/"+id, J{"password": otherPassword}).Want(200)
	stale(page)
	c.Post(w.URL+"/auth/login/code", url.Values{"ticket": {"made up"}, "totp": {app.Next()}}).Want(401)
	w.wantSessions(id, 0)
	w.login(ada, otherPassword, app.RecoveryCodes[0]).Want(200)
}
