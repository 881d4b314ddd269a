package delegation

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const devicePath = api + "/oauth/device"

func (w *world) beginDevice() *rig.Reply {
	w.t.Helper()
	return w.Post(devicePath, form("client_id", rig.ClientID, "resource", w.mcp)).Want(200)
}

func pollAs(c *rig.Client, clientID string, device *rig.Reply) *rig.Reply {
	return c.Post(api+"/oauth/token", form("grant_type", "urn:ietf:params:oauth:grant-type:device_code", "client_id", clientID, "device_code", device.String("device_code")))
}

func (w *world) poll(device *rig.Reply) *rig.Reply { return pollAs(w.Client, rig.ClientID, device) }

func TestADeviceGetsItsTokensOnceAfterTheUsersPost(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		device := w.beginDevice().Has("verification_uri", w.URL+"/auth/device").Has("interval", 5).Has("expires_in", 600)
		code := device.String("user_code")
		if !regexp.MustCompile(`^[B-DF-HJ-NP-TV-XZ]{4}-[B-DF-HJ-NP-TV-XZ]{4}$`).MatchString(code) {
			t.Errorf("the user code is %s", code)
		}
		w.browser.Get(device.String("verification_uri_complete")).Says("Desktop").Says(code).Says("127.0.0.1")
		pollAs(w.With("Authorization", "Basic ZGVza3RvcDo="), rig.ClientID, device).Want(400, "authorization_pending") // x/oauth2 sends both.
		w.poll(device).Want(400, "authorization_pending")
		w.poll(device).Want(400, "slow_down")
		w.Clock.Advance(5 * time.Second)
		w.poll(device).Want(400, "authorization_pending")

		page := w.browser.Get("/auth/device?user_code=+" + strings.ToLower(strings.ReplaceAll(code, "-", "")))
		page.Submit("Allow").Says("Connected")
		page.Submit("Allow", "other", "1").Want(400)
		w.browser.Get(device.String("verification_uri_complete")).Want(400).Says("wrong, used or expired")
		pollAs(w.Client, otherClient, device).Want(400, "invalid_grant")
		won := atOnce(t, 5, func(int) *rig.Reply { return w.poll(device) })
		if len(won) != 1 {
			t.Fatalf("the code worked %d times", len(won))
		}
		agent := w.agent(w.Refresh(won[0].String("refresh_token")))
		agent.Get("/mcp").Want(200).Has("headers.X-Gatehouse-User", w.adaID)
		agent.Get("/v1/").Want(401)
	})
}

func TestADeviceIsRefusedOrTimesOut(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	denied, late := w.beginDevice(), w.beginDevice()
	w.browser.Get(denied.String("verification_uri_complete")).Submit("Allow", "other", "1").Says("Not connected")
	w.poll(denied).Want(400, "access_denied")

	page := w.browser.Get(late.String("verification_uri_complete"))
	_, field, _ := strings.Cut(page.Body, `name="consent" value="`)
	field, _, _ = strings.Cut(field, `"`)
	w.ByCookie(ada).Post("/auth/device", form("consent", field)).Want(400)
	w.browser.Post("/auth/device", form("user_code", late.String("user_code"))).Want(400)
	w.ByToken(ada).Get(late.String("verification_uri_complete")).Want(403)
	w.poll(late).Want(400, "authorization_pending")
	w.Clock.Advance(10 * time.Minute)
	page.Submit("Allow").Want(400)
	w.poll(late).Want(400, "expired_token")
}

func TestOnlyTheSettingsClientsUseTheDeviceFlowAndItIsBounded(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.RateLimits.Enabled = new(true)
	w := start(t, cfg)
	for _, id := range []string{otherClient, w.Post(register, J{"redirect_uris": []string{rig.RedirectURI}}).String("client_id"), "https://127.0.0.1/client.json"} {
		w.Post(devicePath, form("client_id", id, "resource", w.mcp)).Want(400, "unauthorized_client")
	}
	w.Post(devicePath, form("client_id", rig.ClientID)).Want(400, "invalid_target")

	right := w.beginDevice().String("verification_uri_complete")
	for range 10 {
		w.browser.Get("/auth/device?user_code=BBBB-BBB%00").Want(400)
		w.Post(devicePath, form("client_id", rig.ClientID, "resource", w.mcp))
	}
	w.browser.Get(right).Want(429)
	w.Post(devicePath, form("client_id", rig.ClientID, "resource", w.mcp)).Want(429)
	w.Clock.Advance(time.Minute)
	w.browser.Get(right).Want(200)

	t.Log("Strangers who fill the table keep no one out: the oldest codes make room.")
	oldest := w.beginDevice()
	if _, err := testenv.OpenDatabase(t, "", w.Config.DataDir).ExecContext(t.Context(), `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)
		INSERT INTO device_codes SELECT i, i, '', '', '', '', (SELECT max(expires_at) FROM device_codes) + i, NULL, '', FALSE FROM n`); err != nil {
		t.Fatal(err)
	}
	w.Clock.Advance(time.Minute)
	device := w.beginDevice()
	if n := w.rows("device_codes"); n != 10000 {
		t.Errorf("%d codes are stored", n)
	}
	w.poll(oldest).Want(400, "invalid_grant")
	w.browser.Get(device.String("verification_uri_complete")).Submit("Allow").Says("Connected")
	w.poll(device).Want(200)
}
