package pages

import (
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// listed returns the users that a page links to, without their domain.
func listed(page *rig.Reply) string {
	var names []string
	for _, match := range regexp.MustCompile(`<a href="/auth/admin/users/[^"]+">(\w+)@example.com</a>`).FindAllStringSubmatch(page.Want(http.StatusOK).Body, -1) {
		names = append(names, match[1])
	}
	return strings.Join(names, " ")
}

// words returns a page's text, with a space between cells.
func words(page *rig.Reply) string {
	text := regexp.MustCompile(`<[^>]*>`).ReplaceAllString(strings.NewReplacer("<td", " <td", "<dd", " <dd").Replace(page.Body), "")
	return strings.Join(strings.Fields(html.UnescapeString(text)), " ")
}

func wantWords(t *testing.T, page *rig.Reply, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got := words(page); !strings.Contains(got, text) {
			t.Errorf("%s does not say %q:\n%s", page.URL, text, got)
		}
	}
}

func TestAnAdminFindsPeopleAndReadsWhatHappened(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		site := rig.Start(t, gatehouse.Config{DatabaseURL: database, Roles: rig.Roles, Plans: []gatehouse.Plan{{ID: "free"}, {ID: "pro", Name: "Pro"}}}, rig.AtLocalhost)
		root, ids := site.Root(), map[string]string{}
		for _, name := range strings.Fields("boss ada bob carol dan") {
			ids[name] = site.AddUser(name+"@example.com", name == "boss")
			site.Clock.Advance(time.Second)
		}
		c, admin := browse(site, boss), site.URL+"/auth/admin"
		if strings.Contains(c.Get(admin+"/users/new").Body, `name="tenant"`) {
			t.Error("a site without tenants asks for one")
		}
		c.Post(admin+"/tenants?do=create", form{"name": {"李"}}).Want(http.StatusBadRequest).Says("No slug follows")
		c.Post(admin+"/tenants?do=create", form{"name": {"Acme & Söhne"}}).Follow().Says("acme-sohne")
		root.Post(api+"/groups", J{"slug": "data", "name": "Data"}).Want(http.StatusCreated)
		root.Post(api+"/groups", J{"slug": "sales", "name": "Sales", "tenant": "acme-sohne"}).Want(http.StatusCreated)
		site.ByToken(boss).Do(http.MethodPut, api+"/groups/data/members/"+ids["bob"], J{"role": "admin"}).Want(http.StatusOK)
		rig.NewPasskey(site.URL).Register(site.ByToken(ada))
		site.EnrolTOTP(site.ByToken("bob@example.com"))
		root.Post(api+"/users/"+ids["carol"], J{"tenant": "acme-sohne", "role": "teacher", "plan": "pro"}).Want(http.StatusOK)
		root.Post(api+"/users/"+ids["dan"], J{"email_verified": false}).Want(http.StatusOK)
		c.Post(admin+"/users/"+ids["carol"]+"?do=lock", form{}).Want(http.StatusSeeOther)
		site.Post(api+"/login", J{"email": ada, "password": "wrong"}).Want(http.StatusUnauthorized)
		site.Clock.Advance(5 * time.Minute)

		for query, want := range map[string]string{
			"": "boss ada bob carol dan", "status=active": "boss ada bob dan", "status=locked": "carol", "status=unconfirmed": "dan", "status=admin": "boss",
			"factor=with": "ada bob", "factor=without": "boss carol dan", "role=teacher": "carol", "plan=pro": "carol", "plan=free": "boss ada bob dan",
			"tenant=acme-sohne": "carol", "tenant=-": "boss ada bob dan", "group=data": "bob", "group=sales": "",
			"q=bo&factor=without": "boss", "q=" + ada + "&status=locked": "", "status=nonsense": "", "tenant=nonsense": "", "group=nonsense": "",
		} {
			if got := listed(c.Get(admin + "/users?" + query)); got != want {
				t.Errorf("%q lists %q, want %q", query, got, want)
			}
		}
		c.Get(admin + "/users?tenant=nonsense").Says("There is no such tenant")
		wantWords(t, c.Get(admin+"/users"), "1 passkey 5 minutes ago", "App 5 minutes ago", "teacher Pro Acme & Söhne None Never")
		wantWords(t, c.Get(admin+"/users/"+ids["bob"]), "Last sign-in 5 minutes ago", "Factors Authenticator app", "Data (admin)")
		c.Get(admin + "/users/" + ids["carol"]).Says(`<option value="acme-sohne" selected>Acme &amp; Söhne</option>`)
		if page := c.Get(admin + "/tenants/acme-sohne").Says(">Sales</a>"); listed(page) != "carol" || strings.Contains(page.Body, ">Data</a>") {
			t.Errorf("the tenant's page says %s", words(page))
		}

		wantWords(t, c.Get(admin+"/audit?user="+boss), boss+" made bob@example.com an admin of the group Data", boss+" created the tenant Acme & Söhne")
		wantWords(t, c.Get(admin+"/audit?result=failure"), "A sign-in as "+ada+" failed: the password, code or passkey was wrong")
		wantWords(t, c.Get(admin+"/audit?user="+ids["dan"]), "The static API key changed dan@example.com (unconfirmed)’s account (email address no longer confirmed)")
		if got := listed(c.Get(admin + "/audit?event=user_locked")); got != "boss carol" {
			t.Errorf("the locks name %q", got)
		}
		root.Delete(api + "/users/" + ids["carol"])
		wantWords(t, c.Get(admin+"/audit?user="+ids["carol"]), boss+" locked the account of a deleted user ("+ids["carol"][:8]+")")
	})
}

func TestAFilterHoldsFromPageToPage(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{}
	cfg.RateLimits.Enabled = new(false)
	site := rig.Start(t, cfg)
	site.AddUser(boss, true)
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
	for i := range 54 {
		site.Clock.Advance(time.Second)
		site.Root().Post(api+"/users", J{"email": fmt.Sprintf("u%d@example.com", i), "tenant": []string{"acme", ""}[i%2]}).Want(http.StatusCreated)
	}
	c := browse(site, boss)
	first := c.Get(site.URL + target(t, c.Get(site.URL+"/auth/admin/tenants/acme"), "See all its users") + "&q=example")
	if got := listed(c.Get(site.URL + target(t, first, "Next page"))); got != "u50 u52" {
		t.Errorf("the second page lists %q", got)
	}
}

func TestAChangeOfAddressSaysWhetherMailIsOff(t *testing.T) {
	t.Parallel()
	for _, sends := range []bool{false, true} {
		var cfg gatehouse.Config
		if sends {
			cfg.SMTP = gatehouse.SMTP{URL: "smtp://" + testenv.Mailpit(t, testenv.MailpitOptions{}).SMTPAddr, From: "auth@example.com"}
		}
		site := rig.Start(t, cfg)
		site.AddUser(boss, true)
		user, c := site.URL+"/auth/admin/users/"+site.AddUser(ada, false), browse(site, boss)
		for _, page := range []*rig.Reply{
			browse(site, ada).Get(site.URL + "/auth/account"), c.Get(site.URL + "/auth/account"), c.Get(site.URL + "/auth/admin/users/new"),
			c.Get(user), c.Post(user+"?do=email", form{"email": {"new@example.com"}}).Follow(),
		} {
			promisesMail := regexp.MustCompile(`we mail|mailed to|by mail to`).MatchString(page.Body)
			if strings.Contains(page.Body, "Mail is off") == sends || promisesMail != sends {
				t.Errorf("with a mail server %t, %s says %s", sends, page.URL, words(page))
			}
		}
	}
}
