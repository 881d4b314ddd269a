//go:build linux

package bench

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// BenchmarkCredentials gives each user one of each kind, through the API of a server in this process, and then races the binary.
func BenchmarkCredentials(b *testing.B) {
	v := newVerdicts(b)
	site := rig.Start(b, gatehouse.Config{
		Now: time.Now, PublicURL: publicURL, TokenTTL: time.Hour, PersonalKeys: true,
		OAuth: gatehouse.OAuth{Clients: rig.OAuthClients}, Routes: []gatehouse.Rule{{Match: "/mcp/", OAuth: true}},
	})
	site.Root().Post("/api/auth/groups", rig.JSON{"name": "Team", "slug": "team"}).Want(201)
	var tokens, keys, grants [realmUsers]string
	each(realmUsers, func(i int) {
		id := site.AddUser(email(i), false)
		site.Root().Do("PUT", "/api/auth/groups/team/members/"+id, rig.JSON{"role": "member"}).Want(200)
		browser := site.ByCookie(email(i))
		tokens[i], keys[i] = site.Login(email(i)).String("access_token"), browser.PersonalKey(nil)
		grants[i] = browser.Connect(publicURL + "/mcp").String("access_token")
	})
	check(b, site.Gatehouse.Close())

	_, s := startVerifier(b, site.Config.DataDir, 10, "GATEHOUSE_PERSONAL_KEYS=true")
	token := steady("A bearer token", s, verify.bearer(tokens[:]))
	others := []*contender{
		steady("A personal key", s, verify.bearer(keys[:])),
		steady("An OAuth token", s, verify.under("/mcp").bearer(grants[:])),
		steady("A rule with groups", s, verify.under("/team").bearer(tokens[:])),
	}
	race("Forward-auth", append([]*contender{token}, others...)...)
	for _, c := range others {
		v.atLeast(0.95, c.name+": against a bearer token", c.against(token)...)
	}
}

// BenchmarkMeters has durable commits on both databases.
func BenchmarkMeters(b *testing.B) {
	v, app := newVerdicts(b), startBare(b)
	for _, d := range []struct {
		name, url string
		target    float64
	}{{"SQLite", "", 0.3}, {"PostgreSQL", testenv.OwnPostgres(b).URL, 0.5}} {
		dataDir := b.TempDir()
		cookies := populateAt(b, config.Config{DataDir: dataDir, DatabaseURL: d.url}, 10*realmUsers)
		s := startGatehouse(b, dataDir, 10, "GATEHOUSE_UPSTREAM="+app.URL, "GATEHOUSE_DATABASE_URL="+d.url)
		free, paid := steady("Unmetered", s, get.cookie(cookies)), steady("Metered", s, get.under("/metered").cookie(cookies))
		race("Reverse proxy, on "+d.name, free, paid)
		v.atLeast(d.target, "Metered against unmetered, on "+d.name, paid.against(free)...)
		s.stop()
	}
}
