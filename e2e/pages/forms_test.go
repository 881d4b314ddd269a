package pages

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type form = url.Values

// browse returns a browser without scripts, signed in.
func browse(site *rig.Site, email string) *rig.Client {
	c := site.Browsing().With("Sec-Fetch-Site", "same-origin")
	c.Post(site.URL+site.Config.BasePath+"/auth/login", form{"email": {email}, "password": {rig.Password}}).Want(http.StatusSeeOther)
	return c
}

// target returns the address of the link with this text.
func target(t *testing.T, page *rig.Reply, text string) string {
	t.Helper()
	match := regexp.MustCompile(`href="([^"]*)"[^>]*>` + text + `<`).FindStringSubmatch(page.Body)
	if match == nil {
		t.Fatalf("no link says %q in\n%s", text, page.Body)
	}
	return html.UnescapeString(match[1])
}

func TestEveryScreenAdmitsExactlyWhoItShould(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Roles: rig.Roles, InternalAPIKey: rig.InternalKey, Plans: []gatehouse.Plan{{ID: "free"}}})
	cast := site.Cast()
	someone := site.AddUser(ada, false)
	for allowed, paths := range map[string][]string{
		"user member groupadmin admin acme": {"account", "account/security", "account/security/totp", "account/sessions", "account/plan", "account/groups"},
		"groupadmin admin":                  {"account/groups/red"},
		"admin": {
			"account/groups/blue", "admin", "admin/users", "admin/users/new", "admin/users/invite", "admin/users/" + someone, "admin/groups", "admin/groups/red",
			"admin/tenants", "admin/tenants/acme", "admin/audit", "admin/rules",
		},
	} {
		for _, path := range paths {
			for name, caller := range cast {
				// An action that does not exist is 404 to those who may act, and 405 where nothing can be done.
				shown, acted := caller.Get("/auth/"+path).Status, caller.Post("/auth/"+path+"?do=nothing", form{}).Status
				may := slices.Contains(strings.Fields(allowed), name)
				if may != (shown == http.StatusOK) || (acted != http.StatusMethodNotAllowed && may != (acted == http.StatusNotFound)) {
					t.Errorf("%s as %s: GET %d, POST %d", path, name, shown, acted)
				}
			}
		}
	}

	// A group's admin has none of a system admin's actions, and cannot try which addresses have an account.
	cast["groupadmin"].Post("/auth/account/groups/red?do=delete", form{}).Want(http.StatusForbidden)
	cast["groupadmin"].Post("/auth/account/groups/red?do=add-source", form{"from": {"staff"}}).Want(http.StatusNotFound)
	members := len(site.Root().Get(api + "/groups/red/members").Value("members").([]any))
	cast["groupadmin"].Post("/auth/account/groups/red?do=add", form{"user": {ada}}).Want(http.StatusSeeOther)
	site.Root().Get(api+"/groups/red/members").Has("members.#", members)
	cast["groupadmin"].Post("/auth/account/groups/red?do=add", form{"user": {someone}}).Want(http.StatusSeeOther)
	site.Root().Get(api+"/groups/red/members").Has("members.#", members+1)
	// A profile takes no rights, and a session is only its owner's to end.
	cast["user"].Post("/auth/account?do=profile", form{"is_admin": {"on"}, "role": {"teacher"}}).Want(http.StatusSeeOther)
	cast["user"].Get(api+"/me").Has("user.is_admin", false).Has("user.role", "student")
	cast["user"].Post("/auth/account/sessions?do=end", form{"session": {cast["admin"].Get(api + "/sessions").String("sessions.0.id")}}).Want(http.StatusForbidden)
}

func TestAFormMustComeFromThisSiteAndCountsAgainstTheLimit(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{BasePath: "/gate"}
	cfg.RateLimits.Tiers = map[string]string{"api": "4/1m"}
	site := rig.Start(t, cfg)
	site.AddUser(boss, true)
	c, save := browse(site, boss), site.URL+"/gate/auth/account?do=profile"

	page := c.Get(site.URL + "/gate/auth/account").Want(http.StatusOK).Says(`action="/gate/auth/account?do=profile"`)
	for _, address := range regexp.MustCompile(`(?:href|action|src)="(/[^"]+)"`).FindAllStringSubmatch(page.Body, -1) {
		if !strings.HasPrefix(address[1], "/gate/") {
			t.Errorf("%s is outside base_path", address[1])
		}
	}
	token := regexp.MustCompile(`name="csrf_token" value="([^"]+)"`).FindStringSubmatch(page.Body)[1]
	c.With("Sec-Fetch-Site", "cross-site").Post(save, form{"city": {"Turin"}}).Want(http.StatusForbidden).Says("Nothing was changed")
	c.With("Sec-Fetch-Site", "").Post(save, form{"city": {"Turin"}}).Want(http.StatusForbidden)
	c.With("Sec-Fetch-Site", "").Post(save, form{"city": {"Milan"}, "csrf_token": {token}}).Follow().Says(`value="Milan"`)
	c.Post(save, form{}).Want(http.StatusSeeOther)
	if retry := target(t, c.Post(save, form{}).Want(http.StatusTooManyRequests), "Try again"); retry != "/gate/auth/account" {
		t.Errorf("trying again leads to %q", retry)
	}

	signedOut := site.Browsing().Post(save, form{}).Want(http.StatusUnauthorized)
	if link := target(t, signedOut, "Sign in"); !strings.HasSuffix(link, "return_to=%2Fgate%2Fauth%2Faccount") {
		t.Errorf("signing in leads to %q", link)
	}
}

func TestWhatNeedsARecentSignInLeadsToOne(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{}, rig.AtLocalhost)
	site.AddUser(boss, true)
	id := site.AddUser(ada, false)
	c, own := browse(site, ada), site.ByToken(ada)
	device := rig.NewPasskey(site.URL)
	passkey := device.Register(own)
	site.EnrolTOTP(own)
	site.Clock.Advance(11 * time.Minute)

	for _, action := range []string{"/security/totp?do=enrol", "/security?do=remove-totp", "/security/passkeys/" + passkey + "?do=remove", "?do=email", "?do=delete"} {
		c.Post(site.URL+"/auth/account"+action, form{"email": {"new@example.com"}}).Want(http.StatusForbidden).Says("Confirm that it is you")
	}
	browse(site, boss).Post(site.URL+"/auth/admin/users/"+id+"?do=remove-totp", form{}).Follow().Says("has been removed")

	again := c.Get(target(t, c.Post(site.URL+"/auth/account?do=delete", form{}), "Sign in again")).Follow().Says(`value="` + ada + `"`)
	site.Post(api+"/passkeys/login?"+again.URL.RawQuery, device.Assert(site.Client)).Want(http.StatusOK) // As its script would.
	c.Post(again.URL.String(), form{"email": {ada}, "password": {rig.Password}}).Follow().Says("Delete account")
	c.Post(site.URL+"/auth/account?do=delete", form{}).Follow().Says("has been deleted")
}

func TestAnAppThatSendsASignedInBrowserBackIsExplained(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{AllowedOrigins: []string{"https://app.example.com"}})
	site.AddUser(boss, true)
	const advice, login = "it is not receiving the cookie", "/auth/login?return_to=https://app.example.com/deep"
	browse(site, boss).Get(site.URL + login).Want(http.StatusOK).Says(advice)
	if strings.Contains(site.Browsing().Get(login).Want(http.StatusOK).Body, advice) {
		t.Error("someone who is not signed in gets the advice too")
	}
}

func TestAnAdminChangesAnAddressAndMeetsTheRulesOfAccounts(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	self, other := site.URL+"/auth/admin/users/"+site.AddUser(boss, true), site.URL+"/auth/admin/users/"+site.AddUser(ada, false)
	c := browse(site, boss)
	c.Post(other+"?do=email", form{"email": {"new@example.com"}}).Follow().Says("has not changed").Says("<h1>" + ada)
	c.Post(other+"?do=email", form{"email": {"new@example.com"}, "email_verified": {"on"}}).Follow().Says("<h1>new@example.com")
	c.Post(self+"?do=access", form{}).Want(http.StatusConflict).Says("last admin")
	c.Post(self+"?do=lock", form{}).Want(http.StatusForbidden)
}

func TestAwkwardInputIsRefusedAndNeverAnOutage(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		site := rig.Start(t, gatehouse.Config{DatabaseURL: database})
		site.AddUser(boss, true)
		user := "admin/users/" + site.AddUser(ada, false)
		site.AddGroup("red", "")
		site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
		c := browse(site, boss)
		check := func(r *rig.Reply, what string) {
			if r.Status >= http.StatusInternalServerError || strings.Contains(r.Body, "<img class") {
				t.Errorf("%q: %d\n%.300s", what, r.Status, r.Body)
			}
		}
		for _, awkward := range []string{"\x00", "\xff", hostile, strings.Repeat("é", 600)} {
			for _, path := range []string{"account/groups", "admin/users", "admin/groups", "admin/groups/red", "admin/tenants", "admin/audit", "admin/rules"} {
				for _, name := range strings.Fields("q cursor user event result status factor role plan tenant group until notice as method body url") {
					query := form{"url": {"/"}}
					query.Set(name, awkward)
					check(c.Get(site.URL+"/auth/"+path+"?"+query.Encode()), path+" "+name)
				}
			}
			for _, list := range []string{"admin/users/", "admin/groups/", "admin/tenants/", "account/security/passkeys/"} {
				check(c.Get(site.URL+"/auth/"+list+url.PathEscape(awkward)), list)
			}
			for action, names := range map[string]string{
				"account?do=profile": "name", "account?do=email": "email", "account/sessions?do=end": "session", "account/security/totp?do=confirm": "code",
				user + "?do=access": "role plan tenant", user + "?do=end": "session", "admin/users/new?do=create": "email",
				"admin/groups?do=create": "slug", "admin/groups/red?do=add": "user", "admin/groups/red?do=role": "user role", "admin/groups/red?do=remove": "user",
				"admin/groups/red?do=key": "grace expires_at", "admin/groups/red?do=rename": "name",
				"admin/tenants?do=create": "name slug", "admin/tenants/acme?do=save": "name domain", "admin/tenants/acme?do=brand": "brand_name brand_color",
			} {
				for name := range strings.FieldsSeq(names) {
					check(c.Post(site.URL+"/auth/"+action, form{name: {awkward}}), action+" "+name)
				}
			}
		}
	})
}

func TestAtKeycloakAFreshSignInAsksAgainAndALoopEnds(t *testing.T) {
	t.Parallel()
	site, _ := rig.StartWithKeycloak(t, gatehouse.Config{Now: time.Now})
	site.Root().Post(api+"/users", J{"email": ada, "password": rig.Password, "email_verified": true, "first_name": "A", "last_name": "B"}).Want(http.StatusCreated)
	c := site.Browsing()
	c.SignInAtKeycloak(site.URL+"/auth/account", ada).Says("Signed in as " + ada)
	c.Get(site.URL+api+"/login?fresh=1&return_to=/back").Follow().SubmitKeycloakForm(ada).Follow().Has("uri", "/back")

	// An app that never receives the cookie sends the browser straight back, and Keycloak asks nothing.
	sentBack := func() *rig.Reply { return c.Get(site.URL + api + "/login?return_to=/app").Follow() }
	sentBack().Has("uri", "/app")
	sentBack().Has("uri", "/app")
	c.Get(target(t, sentBack().Want(http.StatusBadRequest).Says("The cookie did not stay"), "Start again")).Follow().Has("uri", "/app")
}
