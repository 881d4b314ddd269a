package delegation

import (
	"errors"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestWhatEndsAKeyOrAGrantHoldsOnEveryReplicaAtOnce(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		replica := w.Replica()
		const ends, stays, newPassword = 401, 200, "quince friday harbour"
		for name, c := range map[string]struct {
			key, grant int
			act        func(user *rig.Client, path, email string)
		}{
			"revoke-key": {ends, stays, func(user *rig.Client, _, _ string) {
				user.Delete(api + "/keys/" + user.Get(api+"/keys").String("keys.0.id")).Want(200)
			}},
			"revoke-grant": {stays, ends, func(user *rig.Client, _, _ string) {
				user.Delete(api + "/grants/" + user.Get(api+"/grants").String("grants.0.id")).Want(200)
			}},
			"lock-and-unlock": {ends, ends, func(_ *rig.Client, path, _ string) {
				w.Root().Post(path+"/lock", nil).Want(200)
				w.Root().Post(path+"/unlock", nil).Want(200)
			}},
			"delete": {ends, ends, func(_ *rig.Client, path, _ string) { w.Root().Delete(path).Want(200) }},
			"reset": {ends, ends, func(_ *rig.Client, _, email string) {
				code := w.Mailed(email, func() { w.Post(api+"/request-password-reset", J{"email": email}) }).Code
				w.Post(api+"/reset-password", J{"email": email, "code": code, "password": newPassword}).Want(200)
			}},
			"change": {ends, ends, func(user *rig.Client, _, _ string) {
				user.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": newPassword}).Want(200)
			}},
			"sign-out-everywhere": {stays, ends, func(user *rig.Client, _, _ string) { user.Delete(api + "/sessions").Want(200) }},
			"sign-out":            {stays, stays, func(user *rig.Client, _, _ string) { user.Post(api+"/logout", nil).Want(200) }},
		} {
			email := name + "@example.com"
			path := api + "/users/" + w.AddUser(email, false)
			user := w.ByCookie(email)
			key, tokens := w.Bearer(user.PersonalKey(nil)), user.Connect(w.mcp)
			programs := map[*rig.Client]int{key: c.key, w.agent(tokens): c.grant, key.At(replica.URL): c.key, w.agent(tokens).At(replica.URL): c.grant}
			for program := range programs {
				program.Get("/mcp").Want(200)
			}
			c.act(user, path, email)
			for program, want := range programs {
				if r := program.Get("/mcp"); r.Status != want {
					t.Errorf("%s: got %d, want %d: %s", name, r.Status, want, r.Body)
				}
			}
			if r := replica.Refresh(tokens.String("refresh_token")); (r.String("error") == "invalid_grant") != (c.grant == ends) {
				t.Errorf("%s: a refresh gave %s", name, r.Body)
			}
		}
	})
}

func TestAWarmKeyOrTokenNeedsNoDatabase(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	programs := []*rig.Client{w.Bearer(w.browser.PersonalKey(nil)), w.agent(w.browser.Connect(w.mcp))}
	for _, program := range programs {
		program.Get("/mcp").Want(200)
	}
	// Behind the change feed's back, so that only a read of the database could notice.
	if _, err := testenv.OpenDatabase(t, "", w.Config.DataDir).ExecContext(t.Context(), "DELETE FROM delegation_secrets"); err != nil {
		t.Fatal(err)
	}
	for _, program := range programs {
		program.Get("/mcp").Want(200)
	}
	w.Restart()
	for _, program := range programs {
		program.Get("/mcp").Want(401)
	}
}

func TestNothingIsMadeForASessionThatHasEnded(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	code, device, making := w.browser.Consent(w.mcp), w.beginDevice(), w.browser.Hold("POST", api+"/keys", J{"name": "late"})
	w.browser.Get("/auth/device?user_code=" + device.String("user_code")).Submit("Allow").Want(200)
	w.Root().Delete(api + "/users/" + w.adaID + "/sessions").Want(200)
	making.Finish().Want(401)
	w.Redeem(code).Want(400, "invalid_grant")
	w.poll(device).Want(400, "invalid_grant")
	if n := w.rows("delegations"); n != 0 {
		t.Errorf("%d were made", n)
	}
}

func TestALockThatRacesWithNewKeysAndGrantsLeavesNone(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		var codes []string
		for range 6 {
			codes = append(codes, w.browser.Consent(w.mcp))
		}
		refresh := w.browser.Connect(w.mcp).String("refresh_token")
		atOnce(t, 18, func(i int) *rig.Reply {
			switch {
			case i == 10:
				return w.Root().Post(api+"/users/"+w.adaID+"/lock", nil)
			case i%3 == 0:
				return w.Redeem(codes[i/3])
			case i%3 == 1:
				return w.Refresh(refresh)
			}
			return w.browser.Post(api+"/keys", J{"name": "racing"})
		})
		if n := w.rows("delegations") + w.rows("delegation_secrets"); n != 0 {
			t.Errorf("%d rows have outlived the lock", n)
		}
	})
}

func TestWhatHasExpiredIsSweptAway(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	w.browser.PersonalKey(J{"expires_at": w.Clock.Now().Add(time.Hour)})
	lasting := w.Bearer(w.browser.PersonalKey(nil))
	w.browser.Connect(w.mcp)
	w.beginDevice()
	w.Clock.Advance(61 * 24 * time.Hour)
	w.Restart()
	testenv.Eventually(t, "the sweep", func() bool {
		return w.rows("delegations") == 1 && w.rows("delegation_secrets") == 1 && w.rows("device_codes") == 0
	})
	lasting.Get("/x").Want(200)
}

func TestKeysAndGrantsOutliveAChangeOfTheSecretKey(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	client := w.Post(register, J{"redirect_uris": []string{rig.RedirectURI}}).String("client_id")
	key, tokens := w.Bearer(w.browser.PersonalKey(nil)), w.connectAs(client, rig.RedirectURI)
	refresh := w.Refresh(tokens.String("refresh_token"), "client_id", client).String("refresh_token")
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	must(w.Gatehouse.Close())
	s, err := config.Resolve(w.Config)
	must(err)
	c, err := core.Open(t.Context(), s)
	must(err)
	w.Config.SecretKey = "another " + rig.SecretKey
	_, err = c.ChangeSecret(t.Context(), core.SecretChange{NewKey: w.Config.SecretKey}, identity.Caller{})
	must(errors.Join(err, c.Close()))
	w.Restart()

	key.Get("/x").Want(200)
	w.agent(w.Refresh(refresh, "client_id", client)).Get("/mcp").Want(200)
	wantPage(t, w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", client)), "add it again")
}
