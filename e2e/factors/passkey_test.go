package factors

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

const (
	passkeys     = api + "/passkeys"
	passkeyLogin = passkeys + "/login"
)

// withPasskey adds a user who has one, and returns their id and a client that is signed in.
func (w *world) withPasskey(email string) (string, *rig.Client, *rig.Passkey) {
	w.Helper()
	id, c := w.user(email)
	key := rig.NewPasskey(w.URL)
	key.Register(c)
	return id, c, key
}

func TestAPasskeyIsRegisteredUsedRenamedAndRemoved(t *testing.T) {
	onBoth(t, func(w *world) {
		id, c, key := w.withPasskey(ada)
		w.wantMail(ada, "A passkey was added")
		own := passkeys + "/" + c.Get(passkeys).Want(200).Has("passkeys.#", 1).Has("passkeys.0.last_used_at", nil).String("passkeys.0.id")
		c.Post(passkeys+"/register/options", nil).Has("publicKey.excludeCredentials.#", 1).Has("publicKey.authenticatorSelection.residentKey", "required")
		w.Post(passkeyLogin+"/options", nil).Has("publicKey.userVerification", "required").Has("publicKey.allowCredentials", nil).Has("publicKey.rpId", "localhost")

		signedIn := key.Login(w.Client).Want(200).Has("user.id", id)
		w.as(w.refresh(signedIn)).Get("/").Want(200).Has("headers.X-Gatehouse-User", id)
		answer := key.Assert(w.Client)
		answer["cookie"], answer["authenticatorAttachment"], answer["clientExtensionResults"] = true, nil, J{}
		w.byCookie(w.Post(passkeyLogin, answer).Has("access_token", nil)).Get("/").Want(200)

		_, other := w.user(eve)
		other.Do("PATCH", own, J{"name": "Mine"}).Want(404)
		other.Delete(own).Want(404)
		for _, name := range []string{" ", "a\x00b", strings.Repeat("n", 101)} {
			c.Do("PATCH", own, J{"name": name}).Want(400, "invalid_request")
		}
		c.Do("PATCH", own, J{"name": "Ada’s key"}).Want(200)
		if c.Get(passkeys).Has("passkeys.0.name", "Ada’s key").String("passkeys.0.last_used_at") == "" {
			w.Error("its use was not recorded")
		}

		c.Delete(own).Want(200)
		w.wantMail(ada, "A passkey was removed")
		key.Login(w.Client).Want(401, "invalid_credentials")
	})
}

func TestABadAssertionGetsNoSession(t *testing.T) {
	w := quick(t)
	id, _, key := w.withPasskey(ada)
	_, _, eves := w.withPasskey(eve)
	for name, spoil := range map[string]func(*rig.Passkey){
		"another origin":       func(k *rig.Passkey) { k.Origin = "https://evil.example" },
		"another port":         func(k *rig.Passkey) { k.Origin = "http://localhost:1" },
		"another party":        func(k *rig.Passkey) { k.RelyingParty.ID = "evil.example" },
		"an unverified user":   func(k *rig.Passkey) { k.Options.UserNotVerified = true },
		"an absent user":       func(k *rig.Passkey) { k.Options.UserNotPresent = true },
		"another key":          func(k *rig.Passkey) { k.Key = eves.Key },
		"another's handle":     func(k *rig.Passkey) { k.Credential = eves.Credential },
		"no handle":            func(k *rig.Passkey) { k.Options.UserHandle = nil },
		"an unknown passkey":   func(k *rig.Passkey) { k.Credential.ID = []byte("unknown") },
		"a changed key's kind": func(k *rig.Passkey) { k.Options.BackupEligible = true },
	} {
		t.Run(name, func(t *testing.T) {
			spoiled := *key
			spoil(&spoiled)
			spoiled.Login(w.In(t).With("X-Forwarded-Host", "evil.example")).Want(401, "invalid_credentials")
		})
	}

	late := key.Assert(w.Client)
	w.Clock.Advance(5 * time.Minute)
	w.Post(passkeyLogin, late).Want(401, "invalid_credentials")
	foreign := key.Assert(start(t, gatehouse.Config{SecretKey: strings.Repeat("k", 32)}).Client)
	w.Post(passkeyLogin, foreign).Want(401, "invalid_credentials")
	for _, body := range []any{J{}, "[", J{"id": "a", "rawId": "a", "type": "public-key", "response": J{"clientDataJSON": 1}}} {
		w.Post(passkeyLogin, body).Want(400, "invalid_request")
	}
	w.wantSessions(id, 1)
	key.Login(w.Client).Want(200)
}

func TestAChallengeIsGoodOnceOnAnyReplica(t *testing.T) {
	onBoth(t, func(w *world) {
		id, _, key := w.withPasskey(ada)
		answer := key.Assert(w.Client)
		if got := w.race(12, func(c *rig.Client) *rig.Reply { return c.Post(passkeyLogin, answer) }); got[200] != 1 || got[401] != 11 {
			w.Errorf("statuses: %v", got)
		}
		w.Clock.Advance(4 * time.Minute)
		w.Restart() // That sweeps.
		w.Post(passkeyLogin, answer).Want(401, "invalid_credentials")
		w.Replica().Post(passkeyLogin, key.Assert(w.Client)).Want(200)
		w.wantSessions(id, 3)
	})
}

func TestACounterThatGoesBackwardsIsRefusedAndAudited(t *testing.T) {
	w := quick(t)
	id, _, key := w.withPasskey(ada)
	for _, step := range []struct {
		counter uint32
		want    int
	}{{0, 200}, {0, 200}, {7, 200}, {7, 401}, {3, 401}, {0, 401}, {8, 200}} {
		key.Counter = step.counter
		key.Login(w.Client).Want(step.want)
	}
	w.events("passkey_cloned").Has("events.#", 3).Has("events.0.user_sub", id).Has("events.0.result", "failure")
}

func TestABadRegistrationStoresNothing(t *testing.T) {
	w := quick(t)
	_, c := w.user(ada)
	_, other, eves := w.withPasskey(eve)
	refused := func(answer J) { t.Helper(); c.Post(passkeys+"/register", answer).Want(400, "invalid_request") }

	refused(rig.NewPasskey("http://localhost:1").Attest(c))
	refused(rig.NewPasskey(w.URL).Attest(other))
	refused(rig.NewPasskey(w.URL).Attest(w.ByToken(ada)))
	copied := *eves
	refused(copied.Attest(c))
	unverified := rig.NewPasskey(w.URL)
	unverified.Options.UserNotVerified = true
	refused(unverified.Attest(c))
	late := rig.NewPasskey(w.URL).Attest(c)
	w.Clock.Advance(5 * time.Minute)
	refused(late)
	c.Get(passkeys).Has("passkeys.#", 0)

	answer := rig.NewPasskey(w.URL).Attest(c)
	c.Delete(passkeys + "/" + c.Post(passkeys+"/register", answer).Want(201).String("passkey.id")).Want(200)
	refused(answer)
	eves.Login(w.Client).Want(200).Has("user.email", eve)
}

func TestAddingOrRemovingAFactorNeedsARecentSignIn(t *testing.T) {
	w := quick(t)
	_, c, key := w.withPasskey(ada)
	w.EnrolTOTP(c)
	_, other := w.user(eve)
	other.Post(api+"/totp", nil).Want(200)
	own := passkeys + "/" + c.Get(passkeys).String("passkeys.0.id")
	w.Clock.Advance(9 * time.Minute)
	answer := rig.NewPasskey(w.URL).Attest(c)
	w.Clock.Advance(2 * time.Minute)
	for _, r := range []*rig.Reply{
		c.Post(passkeys+"/register/options", nil), c.Post(passkeys+"/register", answer), c.Delete(own), c.Delete(api + "/totp"),
		other.Post(api+"/totp", nil), other.Post(api+"/totp/confirm", J{"code": "123456"}),
	} {
		r.Want(403, "recent_sign_in_required")
	}
	// A passkey is two factors by itself.
	w.as(key.Login(w.Client)).Delete(api + "/totp").Want(200)
}

func TestAPasskeyWorksOnlyAtItsOwnTrustedHost(t *testing.T) {
	t.Parallel()
	const front = "https://front.example.com"
	w := start(t, gatehouse.Config{AllowedOrigins: []string{front}})
	w.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
	id, c := w.user(ada)

	fromFront := rig.NewPasskey(front)
	fromFront.Register(c.With("Origin", front))
	fromFront.Login(w.With("Origin", front)).Want(200)
	fromFront.Login(w.Client).Want(401)
	w.With("Host", "evil.example").Post(passkeyLogin+"/options", nil).Has("publicKey.rpId", "localhost")
	w.With("Origin", "https://evil.example").Post(passkeyLogin+"/options", nil).Want(403, "csrf_failed")

	w.Root().Post(api+"/users/"+id, J{"tenant": "acme"}).Want(200)
	acme := rig.NewPasskey(strings.Replace(w.URL, "localhost", rig.AcmeHost, 1))
	atAcme := w.With("Host", rig.AcmeHost)
	acme.Register(w.ByToken(ada).With("Host", rig.AcmeHost))
	acme.Login(atAcme).Want(200)
	acme.Login(w.Client).Want(401)
	moved := *acme
	moved.Origin, moved.RelyingParty.ID = w.URL, "localhost"
	moved.Login(w.Client).Want(401)
	w.Root().Post(api+"/users/"+id, J{"tenant": ""}).Want(200)
	acme.Login(atAcme).Want(403, "wrong_tenant")
}

func TestPasskeysAreNotOfferedAtAnIPAddress(t *testing.T) {
	w, bare := quick(t), rig.Start(t, gatehouse.Config{})
	w.Get(api+"/config").Has("sign_in", []string{"password", "passkey"})
	bare.Get(api+"/config").Has("sign_in", []string{"password"})
	bare.Post(passkeyLogin+"/options", nil).Want(400, "method_not_enabled").Says("host name")
}

func TestAResetRemovesThePasskeysOfWhoeverHadTheAccount(t *testing.T) {
	w := quick(t)
	_, squatter, key := w.withPasskey(ada)
	w.reset(ada, otherPassword)
	key.Login(w.Client).Want(401, "invalid_credentials")
	squatter.Get(passkeys).Want(401)
	w.as(w.login(ada, otherPassword)).Get(passkeys).Has("passkeys.#", 0)
}

func TestAnAdminsNewPasswordRemovesPasskeysAndOnesOwnDoesNot(t *testing.T) {
	w := quick(t)
	id, c, key := w.withPasskey(ada)
	c.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(200)
	key.Login(w.Client).Want(200)
	w.Root().Post(api+"/users/"+id, J{"password": rig.Password}).Want(200)
	key.Login(w.Client).Want(401, "invalid_credentials")
}
