package factors

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type (
	remote = testenv.SupabaseUser
	claims = testenv.Claims
)

func (w *world) atSupabase(email string) string {
	return w.supabase.Put(remote{Email: email, Password: rig.Password})
}

// operate runs what a command would.
func (w *world) operate(do func(*core.Core) error) {
	w.Helper()
	settings, err := config.Resolve(w.Config)
	if err != nil {
		w.Fatal(err)
	}
	c, err := core.Open(w.Context(), settings)
	if err != nil {
		w.Fatal(err)
	}
	defer c.Close()
	if err := do(c); err != nil {
		w.Fatal(err)
	}
}

// imported adds a confirmed user as an import does, with the bcrypt hash of a password if one is given.
func (w *world) imported(id, email string, password ...string) string {
	w.Helper()
	u := &identity.User{ID: id, Email: email, EmailVerified: true, Status: identity.Active, CreatedAt: w.Clock.Now()}
	if len(password) > 0 {
		hash, _ := bcrypt.GenerateFromPassword([]byte(password[0]), bcrypt.MinCost)
		u.PasswordHash = string(hash)
	}
	w.operate(func(c *core.Core) error {
		return c.Transfer.Import(w.Context(), &transfer.Import{New: []*userfile.Row{{User: *u}}}, identity.Caller{}, func(int) {})
	})
	return id
}

func TestASupabaseUserGetsOneAccountUnderTheirOwnID(t *testing.T) {
	onBoth(t, func(w *world) {
		id := w.atSupabase(ada)
		w.login(ada, "not the password").Want(401, "invalid_credentials")
		w.Root().Get(api + "/users/" + id).Want(404)
		if got := w.race(6, func(c *rig.Client) *rig.Reply { return c.Post(api+"/login", J{"email": ada, "password": rig.Password}) }); got[200] != 6 {
			w.Errorf("statuses: %v", got)
		}
		signedIn := w.login(" Ada@Example.com", rig.Password).Has("user.id", id).Has("user.email_verified", false)
		c := w.as(w.refresh(signedIn))
		c.Get("/").Want(200).Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Email", nil)
		w.confirm(ada)
		testenv.Eventually(w.T, "the address to reach the app", func() bool { return c.Get("/").String("headers.X-Gatehouse-Email") == ada })

		token := w.supabase.Token(w.atSupabase(eve))
		if got := w.race(6, func(c *rig.Client) *rig.Reply { return c.Bearer(token).Get("/") }); got[200] != 6 {
			w.Errorf("statuses of a new token: %v", got)
		}
		w.Bearer(token).Get(api+"/sessions").Has("sessions.#", 1)
	}, withSupabase)
}

func TestAPasswordGoesToOneBackend(t *testing.T) {
	w := quick(t, withSupabase)
	w.AddUser(ada, false)
	squatter := w.supabase.Put(remote{Email: ada, Password: otherPassword})
	w.login(ada, rig.Password).Want(200)
	w.login(ada, otherPassword).Want(401, "invalid_credentials")
	if w.supabase.Saw(rig.Password) || w.supabase.Saw(otherPassword) {
		t.Error("a local user's password went to Supabase")
	}
	w.Bearer(w.supabase.Token(squatter, claims{"email": ada})).Get("/").Want(403, "account_conflict")

	// Without a password here, an address still links nothing. The id does, whatever the address has become.
	w.imported(uuid.NewString(), eve)
	w.atSupabase(eve)
	w.login(eve, rig.Password).Want(401, "invalid_credentials")
	id := w.imported(w.atSupabase("new@example.com"), "old@example.com")
	w.login("new@example.com", rig.Password).Want(200).Has("user.id", id).Has("user.email", "old@example.com")
	w.login("old@example.com", rig.Password).Want(200).Has("user.id", id)

	// An imported hash counts until the user is linked.
	const bob = "bob@example.com"
	id = w.imported(w.atSupabase(bob), bob, "the imported password")
	w.login(bob, rig.Password).Want(401)
	w.login(bob, "the imported password").Want(200)
	w.Bearer(w.supabase.Token(id)).Get("/").Want(200).Has("headers.X-Gatehouse-User", id)
	w.login(bob, "the imported password").Want(401)
	w.login(bob, rig.Password).Want(200)
}

func TestSupabasesRefusalsAndOutages(t *testing.T) {
	w := quick(t, withSupabase)
	for i, c := range []struct {
		remote
		status int
		code   string
	}{
		{remote{Banned: true}, 401, "invalid_credentials"},
		{remote{Unconfirmed: true}, 403, "email_unconfirmed"},
		{remote{HasFactor: true}, 403, "account_incomplete"},
	} {
		c.Email, c.Password = fmt.Sprint(i, ada), rig.Password
		w.supabase.Put(c.remote)
		w.login(c.Email, rig.Password).Want(c.status, c.code)
	}
	guarded := w.supabase.Put(remote{Email: eve, HasFactor: true})
	w.Bearer(w.supabase.Token(guarded)).Get("/").Want(403, "account_incomplete")
	w.Bearer(w.supabase.Token(guarded, claims{"aal": "aal2"})).Get("/").Want(200)
	w.Bearer(w.supabase.Token(guarded)).Get("/").Want(403, "account_incomplete") // Known or not, a password alone gets this token.

	id := w.atSupabase(ada)
	before, met := w.as(w.login(ada, rig.Password)), w.Bearer(w.supabase.Token(id))
	met.Get("/").Want(200)
	for _, status := range []int{429, 500, 502, 401, 400, 302} {
		w.supabase.Fail(status)
		for range 3 {
			w.login(ada, rig.Password).Want(503, "unavailable")
		}
		before.Get("/").Want(200)
		met.Get("/").Want(200)
		w.Bearer(w.supabase.Token(id)).Get("/").Want(503, "unavailable")
	}
	w.Login("boss@example.com")
	w.supabase.Fail(0)
	w.login(ada, rig.Password).Want(200)
	if log := w.Log.String(); strings.Contains(log, rig.Password) || strings.Contains(log, w.supabase.AnonKey) {
		t.Error("the log has a secret")
	}
}

func TestOnlyASignedInSupabaseUsersTokenPasses(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]option{
		"shared secret":                   func(*world) {},
		"that is an older system's too":   func(w *world) { w.Config.SharedSecret = w.supabase.Secret },
		"signing key, and no secret here": func(w *world) { w.supabase.UseSigningKey(); w.Config.Supabase.JWTSecret = "" },
	} {
		t.Run(name, func(t *testing.T) {
			w := quick(t, withSupabase, setUp)
			id, now := w.atSupabase(ada), w.Clock.Now().Unix()
			good := w.Bearer(w.supabase.Token(id))
			good.Get("/").Want(200).Has("headers.X-Gatehouse-User", id)

			forger := testenv.Supabase(t, w.Clock.Now)
			tokens := []string{w.supabase.AnonKey, w.supabase.ServiceKey, w.supabase.Token(uuid.NewString()), forger.Token(id, claims{"iss": w.supabase.URL + "/auth/v1"})}
			forger.UseSigningKey()
			tokens = append(tokens, forger.Token(id, claims{"iss": w.supabase.URL + "/auth/v1"}))
			for _, change := range []claims{
				{"is_anonymous": true},
				{"role": "anon"},
				{"role": "service_role"},
				{"role": nil},
				{"aud": "other"},
				{"aud": nil},
				{"sub": nil},
				{"sub": "key:static"},
				{"exp": nil},
				{"exp": now - 61},
				{"iat": now + 3600},
				{"session_id": "\x00"},
			} {
				tokens = append(tokens, w.supabase.Token(id, change))
			}
			if w.Config.SharedSecret == "" {
				tokens = append(tokens, w.supabase.Token(id, claims{"iss": forger.URL + "/auth/v1"}))
			}
			for _, token := range tokens {
				w.Bearer(token).Get("/").Want(401, "invalid_token")
			}
			w.wantSessions(id, 1)
			w.Clock.Advance(62 * time.Minute)
			good.Get("/").Want(401, "invalid_token")
		})
	}
}

func TestSupabaseSessionsDoNotOutliveASignOutOrTheSetting(t *testing.T) {
	w := quick(t, withSupabase)
	id, began := w.atSupabase(ada), []claims{{"method": "password", "timestamp": w.Clock.Now().Unix()}}
	session := claims{"session_id": uuid.NewString(), "amr": began}
	w.Bearer(w.supabase.Token(id, session)).Post(api+"/logout", nil).Want(200)
	w.Clock.Advance(time.Minute)
	w.Bearer(w.supabase.Token(id, session)).Get("/").Want(401)

	// A session that we have never met ends too, however fresh its token is.
	w.Root().Delete(api + "/users/" + id + "/sessions").Want(200)
	w.Clock.Advance(time.Minute)
	w.Bearer(w.supabase.Token(id, claims{"amr": began})).Get("/").Want(401)

	c := w.Bearer(w.supabase.Token(id))
	w.Clock.Advance(11 * time.Minute)
	c.Delete(api+"/me").Want(403, "recent_sign_in_required")
	w.Config.Supabase = config.Supabase{}
	w.Restart()
	c.Get("/").Want(401)
}

func TestAnAddressFromSupabaseProvesNothing(t *testing.T) {
	w := quick(t, withSupabase, func(w *world) { w.Config.Signup.Allow = []string{"@example.com"} })
	for _, email := range []string{"me@example.org", "me%example.org@example.com", "example.org!me@example.com", "=?x?q?me=40example.org?=@example.com"} {
		w.atSupabase(email)
		w.login(email, rig.Password).Want(403, "signup_not_allowed")
	}
	id := w.atSupabase(ada)
	mail := w.Mailed(ada, func() { w.login(ada, rig.Password).Want(403, "email_unconfirmed") })
	w.Bearer(w.supabase.Token(id)).Get("/").Want(403, "email_unconfirmed")
	w.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)
	w.login(ada, rig.Password).Want(200)
}

func TestWithoutProvisioningOnlyImportedSupabaseUsersGetIn(t *testing.T) {
	w := quick(t, withSupabase, func(w *world) { w.Config.SSO.Provision = new(false) })
	w.Bearer(w.supabase.Token(w.atSupabase(eve))).Get("/").Want(404, "user_not_found")
	w.login(eve, rig.Password).Want(404, "user_not_found")
	w.imported(w.atSupabase(ada), ada)
	w.Login(ada)
}

func TestTheOwnerOfAnAddressTakesItBackFromASquatterAtSupabase(t *testing.T) {
	w := quick(t, withSupabase)
	id := w.atSupabase(ada)
	squatter := w.as(w.login(ada, rig.Password))
	squatter.Post(api+"/totp", nil).Want(403, "email_unconfirmed")
	squatter.Post(passkeys+"/register/options", nil).Want(403, "email_unconfirmed")

	w.reset(ada, otherPassword)
	w.Clock.Advance(time.Minute)
	squatter.Get("/").Want(401)
	w.login(ada, rig.Password).Want(401)
	w.Bearer(w.supabase.Token(id)).Get("/").Want(401)
	w.login(ada, otherPassword).Want(200)
	if w.supabase.Saw(otherPassword) || w.supabase.User(ada).Password != rig.Password {
		t.Error("the new password went to Supabase")
	}
}

func TestSupabaseIsNoWayAroundTheSecondFactor(t *testing.T) {
	w := quick(t, withSupabase)
	id := w.imported(w.atSupabase(ada), ada)
	app := w.EnrolTOTP(w.ByToken(ada))
	w.login(ada, rig.Password).Want(401, "totp_required")
	w.Bearer(w.supabase.Token(id, claims{"aal": "aal2"})).Get("/").Want(401, "totp_required")
	w.login(ada, rig.Password, app.Next()).Want(200)
}

func TestManagedUsersAreWrittenToSupabase(t *testing.T) {
	w := quick(t, managingSupabase)
	wantThere := func(email string, want remote) {
		t.Helper()
		testenv.Eventually(t, fmt.Sprintf("Supabase to have %+v", want), func() bool { return w.supabase.User(email) == want })
	}
	var id string
	mail := w.Mailed(ada, func() {
		id = w.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(201).String("user.id")
	})
	wantThere(ada, remote{ID: id, Email: ada, Password: rig.Password, Unconfirmed: true})
	w.login(ada, rig.Password).Want(403, "email_unconfirmed")
	w.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)

	c := w.ByToken(ada)
	change := func(current, next string) *rig.Reply {
		return c.Post(api+"/change-password", J{"current_password": current, "new_password": next})
	}
	change("not the password", otherPassword).Want(403, "wrong_password")
	change(rig.Password, strings.Repeat("long ", 15)).Want(400).Says("Supabase refuses")
	change(rig.Password, otherPassword).Want(200)
	wantThere(ada, remote{ID: id, Email: ada, Password: otherPassword})

	// An outage spends no code, and a wrong code writes nothing.
	mail = w.Mailed(ada, func() { w.Post(api+"/request-password-reset", J{"email": ada}).Want(202) })
	w.Post(api+"/reset-password", J{"email": ada, "code": "WRONG1", "password": rig.Password}).Want(400, "invalid_code")
	w.supabase.Fail(503)
	w.Post(api+"/reset-password", J{"email": ada, "code": mail.Code, "password": rig.Password}).Want(503)
	w.Post(api+"/register", J{"email": eve, "password": rig.Password}).Want(503, "unavailable")
	w.supabase.Fail(0)
	wantThere(ada, remote{ID: id, Email: ada, Password: otherPassword})
	w.Post(api+"/reset-password", J{"email": ada, "code": mail.Code, "password": rig.Password}).Want(200)
	w.Root().Post(api+"/users/"+id, J{"email": "moved@example.com", "email_verified": true}).Want(200)
	wantThere("moved@example.com", remote{ID: id, Email: "moved@example.com", Password: rig.Password})
	w.Login("moved@example.com")

	others := w.atSupabase(eve)
	w.Post(api+"/register", J{"email": eve, "password": otherPassword}).Want(409, "email_taken")
	w.imported(others, eve)
	w.reset(eve, otherPassword)
	wantThere(eve, remote{ID: others, Email: eve, Password: otherPassword})

	w.supabase.Fail(503)
	w.Root().Delete(api + "/users/" + id).Want(200)
	w.supabase.Fail(0)
	w.Clock.Advance(2 * time.Second)
	wantThere("moved@example.com", remote{})
}
