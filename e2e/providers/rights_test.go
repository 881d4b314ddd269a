package providers

import (
	"net/http"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestRolesComeFromTheClaimsThatAreNamed(t *testing.T) {
	t.Parallel()
	for claim, claims := range map[string]J{
		"groups":                            {"groups": []string{"staff", "editors"}},
		"https://example.com/app.roles":     {"https://example.com/app.roles": []string{"editors"}},
		"resource_access.shop.roles":        {"resource_access": J{"shop": J{"roles": []string{"editors"}}}},
		"urn:zitadel:iam:org:project:roles": {"urn:zitadel:iam:org:project:roles": J{"editors": J{"1": "example.com"}}},
	} {
		site, provider := withSSO(t, standin.GitLab, withRoles, func(c *gatehouse.Config) { c.SSO.RolesClaims = []string{"roles", claim} })
		browser, _ := enter(site, provider, with(adaThere, claims))
		browser.Script().Get("/edit").Want(http.StatusOK)
		browser, _ = enter(site, provider, with(eveThere, J{"other": []string{"editors"}}))
		browser.Script().Get("/edit").Want(http.StatusForbidden)
	}
}

func withTeams(c *gatehouse.Config) {
	c.Routes = append(c.Routes, gatehouse.Rule{Match: "/teams/{team}/", Group: &gatehouse.GroupRule{From: "path.team"}})
}

func addGroup(site *rig.Site, slug string, from ...string) {
	site.Root().Post(api+"/groups", J{"slug": slug, "from": from}).Want(http.StatusCreated).Has("group.from", from)
}

func TestAGroupTakesMembersWhileTheirTokenNamesIt(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, withTeams, func(c *gatehouse.Config) { c.SSO.GroupsClaim = "groups" })
	addGroup(site, "sales", "CN=Sales,OU=Teams")
	addGroup(site, "support", "helpdesk", "support")
	addGroup(site, "board", "board")
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
	site.Root().Post(api+"/groups", J{"slug": "theirs", "tenant": "acme", "from": []string{"support"}}).Want(http.StatusCreated)
	browser, _ := enter(site, provider, with(adaThere, J{"groups": []string{"CN=Sales,OU=Teams", "support", "Board", "nul\x00"}}))
	user := browser.Script()
	wantTeams := func(statuses map[string]int) {
		t.Helper()
		for team, status := range statuses {
			user.Get("/teams/" + team + "/").Want(status)
		}
	}
	wantTeams(map[string]int{"sales": 200, "support": 200, "board": 403, "theirs": 403})
	user.Get("/app").Has("headers.X-Gatehouse-Groups", "sales:member,support:member")
	user.Get(api+"/groups").Has("groups.#", 2)
	user.Get(api + "/groups/sales/members").Want(http.StatusForbidden)

	site.AddMember("sales", userOf(browser), "admin")
	user.Get("/app").Has("headers.X-Gatehouse-Groups", "sales:admin,support:member")
	user.Do(http.MethodPatch, api+"/groups/sales", J{"from": []string{"everyone"}}).Want(http.StatusForbidden)

	site.Root().Do(http.MethodPatch, api+"/groups/board", J{"from": []string{"Board"}}).Want(http.StatusOK).Has("group.name", "board")
	site.Root().Do(http.MethodPatch, api+"/groups/board", J{"name": "The board"}).Want(http.StatusOK).Has("group.from", []string{"Board"})
	site.Root().Delete(api + "/groups/support").Want(http.StatusOK)
	wantTeams(map[string]int{"board": 200, "support": 403})

	provider.SignInAs(adaThere)
	site.Clock.Advance(standin.TokenLife + time.Second)
	wantTeams(map[string]int{"sales": 200, "board": 403})
}

func TestBadGroupSourcesAreRefused(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	addGroup(site, "red", "reds")
	for _, body := range []J{{}, {"from": []string{""}}, {"from": []string{"a\x00"}}, {"from": make([]string, 101)}} {
		site.Root().Do(http.MethodPatch, api+"/groups/red", body).Want(http.StatusBadRequest)
	}
	site.Root().Get(api+"/groups/red").Has("group.from", []string{"reds"})
}

func TestAButtonGivesRightsOnlyByItsOwnSettingsAndToItsOwnSession(t *testing.T) {
	t.Parallel()
	named, plain := standin.Start(t, standin.Dex), standin.Start(t, standin.GitLab)
	cfg := openSite(named, plain)
	cfg.Providers[0].RolesClaims, cfg.Providers[0].GroupsClaim = []string{"groups"}, "groups"
	withRoles(&cfg)
	withTeams(&cfg)
	site := start(t, cfg, named, plain)
	addGroup(site, "desk", "editors")
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
	editor := with(adaThere, J{"groups": []string{"editors"}, "realm_access": J{"roles": []string{"editors"}}, "tenant_id": "acme"})

	browser, _ := press(site, named, editor)
	link(browser, plain, editor).Says("has been linked")
	other, _ := press(site, plain, editor)
	site.Clock.Advance(2 * standin.TokenLife)
	for _, path := range []string{"/edit", "/teams/desk/"} {
		browser.Script().Get(path).Want(http.StatusOK).Has("headers.X-Gatehouse-Tenant", nil)
		other.Script().Get(path).Want(http.StatusForbidden)
	}
}
