package sso_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAccounts(t *testing.T) {
	t.Parallel()
	share(t, map[string]func(*testing.T, world){
		"twenty first sights make one user":                firstSight,
		"without provisioning only known users get in":     noProvisioning,
		"signup.allow needs a listed and verified address": allowlist,
		"an email links only when both sides verified it":  linking,
		"an account follows its subject, not its email":    subjectIsTheKey,
		"an unverified email is withheld, and yields":      unverifiedEmail,
		"the setup link makes one admin":                   setupLink,
		"with first-user, one of the first is admin":       firstUser,
		"realm roles make no admin":                        realmRoles,
	})
}

func firstSight(t *testing.T, w world) {
	testenv.Databases(t, func(t *testing.T, database string) {
		site, ada := w.start(t, func(c *gatehouse.Config) { c.DatabaseURL = database }), w.person(t)
		tokens := []string{w.accessToken(t, ada), w.accessToken(t, ada)}
		allPass(t, 20, func(i int) *rig.Client { return site.Bearer(tokens[i%2]) })
		wantUsers(site, 1)
		site.Bearer(tokens[0]).Get("/api/auth/sessions").Has("sessions.#", 2)

		robot := bearer(site, w.grant(t, "robot", url.Values{"grant_type": {"client_credentials"}}))
		allPass(t, 20, func(int) *rig.Client { return robot })
		wantUsers(site, 2)
	})
}

// wantRefused wants every way in to fail alike.
func wantRefused(t *testing.T, w world, site *rig.Site, p person, status int, code string) {
	t.Helper()
	login(site, p.email, rig.Password).Want(status, code)
	w.wantSessions(t, p, 0)
	site.Bearer(w.accessToken(t, p)).Get("/app").Want(status, code)
	if r := site.Browsing().SignInAtKeycloak("/app", p.email).Want(status); r.Cookie("gatehouse_session").Value != "" {
		t.Error("a refusal set a session cookie")
	}
}

func noProvisioning(t *testing.T, w world) {
	site, ada := w.start(t, func(c *gatehouse.Config) { c.SSO.Provision = new(false) }), w.person(t)
	wantRefused(t, w, site, ada, http.StatusNotFound, "user_not_found")
	wantUsers(site, 0)
	id := site.Root().Post("/api/auth/users", rig.JSON{"email": ada.email}).Want(http.StatusCreated).String("user.id")
	site.ByToken(ada.email).Get("/app").Has(userHeader, id)
}

func allowlist(t *testing.T, w world) {
	site := w.start(t, func(c *gatehouse.Config) { c.Signup.Allow = []string{"@example.com"} })
	for _, user := range []testenv.User{{Email: newEmail() + ".example.org"}, {Email: newEmail(), Unverified: true}} {
		wantRefused(t, w, site, w.add(t, user), http.StatusForbidden, "signup_not_allowed")
	}
	site.Login(w.person(t).email)
	wantUsers(site, 1)
}

func linking(t *testing.T, w world) {
	site := w.start(t)
	claimant := w.add(t, testenv.User{Email: newEmail(), Unverified: true})
	id := site.Root().Post("/api/auth/users", rig.JSON{"email": claimant.email, "is_admin": true}).Want(http.StatusCreated).String("user.id")
	wantRefused(t, w, site, claimant, http.StatusForbidden, "account_conflict")
	w.admin(t, http.MethodPut, "/users/"+claimant.sub, rig.JSON{"emailVerified": true}, nil)
	site.Login(claimant.email).Has("user.id", id).Has("user.is_admin", true)

	owner := w.person(t)
	site.Root().Post("/api/auth/users", rig.JSON{"email": owner.email, "email_verified": false}).Want(http.StatusCreated)
	wantRefused(t, w, site, owner, http.StatusForbidden, "account_conflict")
}

func subjectIsTheKey(t *testing.T, w world) {
	site, ada, moved, taken := w.start(t), w.person(t), newEmail(), newEmail()
	id := site.Login(ada.email).String("user.id")
	site.AddLocalUser(taken, true)
	for _, email := range []string{moved, taken} {
		w.admin(t, http.MethodPut, "/users/"+ada.sub, rig.JSON{"email": email, "emailVerified": true}, nil)
		site.Login(email).Has("user.id", id).Has("user.email", moved).Has("user.is_admin", false)
	}
	site.Bearer(w.accessToken(t, w.add(t, testenv.User{Email: moved}))).Get("/app").Want(http.StatusForbidden, "account_conflict")
}

func unverifiedEmail(t *testing.T, w world) {
	site, mover := w.start(t), w.person(t)
	moverID := site.Login(mover.email).String("user.id")
	for _, prove := range []func(email string){
		func(email string) { w.add(t, testenv.User{Email: email}) },
		func(email string) {
			w.admin(t, http.MethodPut, "/users/"+mover.sub, rig.JSON{"email": email, "emailVerified": true}, nil)
			site.Login(email).Has("user.id", moverID)
		},
	} {
		wanted, squatter := newEmail(), w.add(t, testenv.User{Email: newEmail(), Unverified: true})
		w.admin(t, http.MethodPut, "/users/"+squatter.sub, rig.JSON{"email": wanted}, nil)
		c := site.ByToken(wanted)
		id := c.Get("/app").Want(http.StatusOK).Has(emailHeader, nil).String(userHeader)
		w.admin(t, http.MethodPut, "/users/"+squatter.sub, rig.JSON{"email": squatter.email}, nil)

		prove(wanted)
		if site.ByToken(wanted).Get("/app").Has(emailHeader, wanted).String(userHeader) == id {
			t.Error("the owner got the squatter's account")
		}
		c.Get("/api/auth/me").Has("user.id", id).Has("user.email", "")
	}
}

func setupLink(t *testing.T, w world) {
	site := w.start(t)
	site.Browsing().SignInAtKeycloak("/api/auth/me", w.person(t).email).Has("user.is_admin", false)
	site.Browsing().Get("/auth/setup?setup_code=wrong").Want(http.StatusForbidden)

	winner, late := site.Browsing(), site.Browsing()
	lateForm := late.Get(site.SetupLink()).Follow()
	winner.SignInAtKeycloak(site.SetupLink(), w.add(t, testenv.User{Email: newEmail(), Unverified: true}).email)
	winner.Get("/api/auth/me").Has("user.is_admin", true).Has("user.email_verified", true)
	lateForm.SubmitKeycloakForm(w.person(t).email).Follow()
	late.Get("/api/auth/me").Has("user.is_admin", false)
}

func firstUser(t *testing.T, w world) {
	testenv.Databases(t, func(t *testing.T, database string) {
		site := w.start(t, func(c *gatehouse.Config) { c.DatabaseURL, c.FirstAdmin = database, "first-user" })
		var clients []*rig.Client
		for range 4 {
			clients = append(clients, site.Bearer(w.accessToken(t, w.person(t))))
		}
		allPass(t, len(clients), func(i int) *rig.Client { return clients[i] })
		admins := 0
		for _, c := range clients {
			if c.Get("/app").String(adminHeader) == "true" {
				admins++
			}
		}
		if admins != 1 {
			t.Errorf("%d admins, want 1", admins)
		}
	})
}

func realmRoles(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	var role rig.JSON
	w.admin(t, http.MethodPost, "/roles", rig.JSON{"name": "admin"}, nil)
	w.admin(t, http.MethodGet, "/roles/admin", nil, &role)
	w.admin(t, http.MethodPost, "/users/"+ada.sub+"/role-mappings/realm", []rig.JSON{role}, nil)
	for _, c := range []*rig.Client{site.ByToken(ada.email), site.ByCookie(ada.email)} {
		c.Get("/api/auth/me").Says(`"admin"`).Has("user.is_admin", false)
		c.Get("/api/auth/users").Want(http.StatusForbidden, "forbidden")
	}
}
