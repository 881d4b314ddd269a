package access

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var teamRules = []gatehouse.Rule{
	{Match: "/teams/{team}/", Group: &gatehouse.GroupRule{From: "path.team"}, APIKeys: true},
	{Match: "/teams/{team}/settings", Group: &gatehouse.GroupRule{From: "path.team", Role: gatehouse.GroupAdmin}},
	{Match: "/search", Group: &gatehouse.GroupRule{From: "query.group_id"}},
	{Match: "/docs", Group: &gatehouse.GroupRule{From: "body.owner.group_id"}},
}

func TestAChangeOfMembershipHoldsFromTheNextRequest(t *testing.T) {
	onBoth(t, gatehouse.Config{Routes: teamRules}, func(t *testing.T, site *rig.Site) {
		id, user, replica := site.AddUser(ada, false), site.ByCookie(ada), site.Replica()
		groupID := site.AddGroup("red", "")
		want := func(page, settings int) {
			t.Helper()
			for _, c := range []*rig.Client{user, user.At(replica.URL)} {
				c.Get("/teams/red/").Want(page)
				c.Get("/teams/" + groupID + "/settings").Want(settings)
			}
		}
		user.Get("/teams/red/").Want(403)
		site.AddMember("red", id, "admin")
		want(200, 200)
		site.AddMember(groupID, id, "member")
		want(200, 403)
		user.Get(api+"/me").Has("user.groups.0.slug", "red").Has("user.groups.0.role", "member")
		site.Root().Delete(api + "/groups/red/members/" + id).Want(200)
		want(403, 403)
		site.Root().Delete(api+"/groups/red/members/"+id).Want(404, "not_found")

		site.AddMember("red", id, "admin")
		user.Get("/teams/red/").Want(200)
		site.Root().Delete(api + "/groups/red").Want(200)
		want(403, 403)
		site.Root().Post(api+"/groups", J{"slug": "red"}).Want(409, "slug_taken")
	})
}

func TestTheGroupsAPI(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		root, adaID, bobID := site.Root(), site.AddUser(ada, false), site.AddUser(bob, false)
		for _, slug := range []string{"", "Red", "a b", "a,b", "-a", adaID, strings.Repeat("a", 64)} {
			root.Post(api+"/groups", J{"slug": slug}).Want(400).Has("field", "slug")
		}
		root.Post(api+"/groups", J{"slug": "red", "tenant": "nobody"}).Want(400).Has("field", "tenant")
		root.Post(api+"/groups", J{"slug": "red", "name": "Red <Team>"}).Want(201).Has("group.name", "Red <Team>")
		site.AddGroup("blue", "")
		root.Do("PATCH", api+"/groups/red", J{"slug": "green"}).Want(400)
		root.Do("PATCH", api+"/groups/red", J{"name": "Ruby"}).Want(200)
		root.Get(api+"/groups?q=RUBY").Has("groups.#", 1)
		root.Get(api+"/groups/green").Want(404, "not_found")

		site.AddMember("red", adaID, "admin")
		lead := site.ByToken(ada)
		lead.Get(api+"/groups").Has("groups.#", 1).Has("groups.0.slug", "red")
		if lead.Get(api+"/groups/blue").Want(403).Body != lead.Get(api+"/groups/green").Want(403).Body {
			t.Error("a refusal tells whether the group exists")
		}
		site.Clock.Advance(time.Second)
		lead.Do("PUT", api+"/groups/red/members/"+bobID, J{"role": "owner"}).Want(400).Has("field", "role")
		lead.Do("PUT", api+"/groups/red/members/nobody", nil).Want(404, "user_not_found")
		lead.Do("PUT", api+"/groups/red/members/"+bobID, nil).Want(200).Has("member.role", "member")
		page := lead.Get(api+"/groups/red/members?limit=1").Has("members.0.email", ada)
		lead.Get(api+"/groups/red/members?limit=1&cursor="+page.String("next")).Has("members.0.email", bob).Has("next", nil)
		root.Get(api+"/audit?type=member_set&user="+bobID).Has("events.0.actor", adaID).Has("events.0.reason", "red member")
		root.Delete(api + "/users/" + bobID).Want(200)
		lead.Get(api+"/groups/red/members").Has("members.#", 1)
	})
}

func TestTheGateAndTheAppCannotReadDifferentGroups(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Routes: teamRules})
	site.AddMember(site.AddGroup("red", ""), site.AddUser(ada, false), "member")
	user := site.ByToken(ada)
	for query, status := range map[string]int{
		"group_id=red": 200, "group_id=r%65d&group_id=red&q=a;b": 200, "": 400, "group_id=": 400, "GROUP_ID=red": 400,
		"group_id=red&group_id=blue": 400, "group_id=red&GROUP_ID=blue": 400, "group_id=red&group%5Fid=blue": 400, "group_id=red&group_id[]=blue": 400,
		"group_id=red&group.id=blue": 400, "group_id=red&x=1;group_id=blue": 400, "group_id=red&+group_id=blue": 400, "group_id=RED": 403,
	} {
		user.Get("/search?" + query).Want(status)
	}
	mine := `"owner":{"group_id":"red"}`
	for body, status := range map[string]int{
		`{` + mine + `}`: 200, `{"x":{"owner":{"group_id":"blue"}},` + mine + `}`: 200, `{"owner":{"group_id":7}}`: 403,
		`{` + mine + `,"owner":{"group_id":"blue"}}`: 400, `{` + mine + `,"Owner":{"groupId":"blue"}}`: 400, `{` + mine + `,"owner":"blue"}`: 400,
		`{"owner":{"group_id":"red","group\u005fid":null}}`: 400, `{"owner":{"group_id":["red"]}}`: 400,
		`{` + mine + `} {}`: 400, `[{` + mine + `}]`: 400, ``: 400, `{` + mine + `,"pad":"` + strings.Repeat("x", 1<<20) + `"}`: 413,
	} {
		if r := user.Post("/docs", body); r.Status != status {
			t.Errorf("%.80s: got %d, want %d", body, r.Status, status)
		}
	}
	// As a form, this body names blue.
	user.With("Content-Type", "application/x-www-form-urlencoded").Post("/docs", `{`+mine+`,"x":"&owner[group_id]=blue&"}`).Want(400)
	user.With("Content-Encoding", "br").Post("/docs", `{`+mine+`}`).Want(400)
}

func TestGroupsInGo(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{}, rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		mux := http.NewServeMux()
		mux.Handle("/teams/{team}", g.Require(gatehouse.Rule{Group: &gatehouse.GroupRule{From: "path.team"}})(http.HandlerFunc(rig.Echo)))
		mux.Handle("/docs", g.Require(gatehouse.Rule{Group: &gatehouse.GroupRule{From: "body.team"}})(http.HandlerFunc(rig.Echo)))
		mux.HandleFunc("/mine", func(w http.ResponseWriter, r *http.Request) {
			id, _ := gatehouse.IdentityFrom(r.Context())
			ids, all := id.GroupIDs()
			fmt.Fprint(w, ids, all, id.CanAccessGroup("red", gatehouse.GroupMember),
				errors.Is(id.CanAccessGroup("red", gatehouse.GroupAdmin), gatehouse.ErrForbidden),
				errors.Is(id.CanAccessGroup("", gatehouse.GroupMember), gatehouse.ErrNotFound))
		})
		return mux
	}))
	red := site.AddGroup("red", "")
	site.AddMember("red", site.AddUser(ada, false), "member")
	user := site.ByToken(ada)
	user.Get("/teams/red").Want(200)
	user.Get("/teams/blue").Want(403)
	user.Post("/docs", `{"team":"red"}`).Want(200).Has("body", `{"team":"red"}`)
	user.Post("/docs", `{"team":"blue"}`).Want(403)
	user.Get("/mine").Says("[" + red + "] false <nil> true true")
	site.Root().Get("/mine").Says("[] true <nil> false true")
}

func TestAGroupsKey(t *testing.T) {
	onBoth(t, gatehouse.Config{Routes: teamRules, Roles: rig.Roles}, func(t *testing.T, site *rig.Site) {
		const route, app = api + "/groups/red/api-key", "/teams/red/"
		id, root := site.AddUser(ada, false), site.Root()
		site.AddMember(site.AddGroup("red", ""), id, "admin")
		lead := site.ByCookie(ada)
		lead.Get(route).Want(404, "not_found")
		made := lead.Post(route, nil).Want(201)
		secret := made.String("key")
		if !strings.HasPrefix(secret, "ghk_") || strings.Contains(lead.Get(route).Has("api_key.last_used_at", nil).Body+site.Log.String(), secret) {
			t.Errorf("the key %q has no prefix, or is shown again", secret)
		}
		first := site.With("X-API-Key", secret)
		for _, c := range []*rig.Client{first, site.Bearer(secret), site.With("Authorization", "ApiKey "+secret)} {
			r := c.Get(app).Want(200).Has("headers.X-Gatehouse-User", "key:"+made.String("api_key.id")).Has("headers.X-Gatehouse-Credential", "group-key").
				Has("headers.X-Gatehouse-Groups", "red:member").Has("headers.X-Gatehouse-Role", nil).Has("headers.X-Gatehouse-Email", nil)
			if strings.Contains(r.Body, secret) {
				t.Error("the app was given the key")
			}
		}
		site.Restart()
		lead.Get(route).Has("api_key.last_used_at", site.Clock.Now().UTC().Truncate(time.Millisecond).Format(time.RFC3339Nano))

		second := site.NewKey(lead, "red", J{"grace_seconds": 60, "expires_at": site.Clock.Now().Add(time.Hour)})
		first.Get(app).Want(200)
		site.Clock.Advance(time.Minute)
		first.Get(app).Want(401, "invalid_token")

		root.Delete(api + "/users/" + id).Want(200)
		second.Get(app).Want(200)
		root.Get(route).Has("api_key.created_by", "")
		site.Clock.Advance(time.Hour)
		second.Get(app).Want(401).Says("expired")
		root.Post(route, J{"expires_at": site.Clock.Now()}).Want(400).Has("field", "expires_at")

		third := site.NewKey(root, "red", J{})
		third.Get(app).Want(200)
		fourth := site.NewKey(root, "red", J{})
		third.Get(app).Want(401)
		fifth := site.NewKey(root, "red", J{"grace_seconds": 60})
		fourth.Get(app).Want(200)
		root.Delete(route).Want(200)
		fourth.Get(app).Want(401)
		fifth.Get(app).Want(401)
	})
}

func TestAGoodKeyDoesNotResetTheCountOfBadOnes(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Routes: teamRules, RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"key_failures": "2/1m"}}})
	good, bad := site.NewKey(site.Root(), site.AddGroup("red", ""), J{}), site.With("X-API-Key", "ghk_"+strings.Repeat("A", 43))
	for _, status := range []int{401, 401, 429} {
		bad.Get("/teams/red/").Want(status)
		good.Get("/teams/red/").Want(200)
	}
}

// A rule that reads the body has read the trailers too, by the time that the request is passed on.
func TestTrailersDoNotReachTheApp(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Trailers-Seen", fmt.Sprint(r.Trailer))
	}))
	defer app.Close()
	site := rig.Start(t, gatehouse.Config{Routes: teamRules, Upstream: app.URL})
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, site.URL+"/docs", io.NopCloser(strings.NewReader(`{"owner": {"group_id": "red"}}`)))
	req.Header = http.Header{"Authorization": {"Bearer " + rig.StaticKey}, "Content-Type": {"application/json"}}
	req.Trailer = http.Header{"X-Gatehouse-User": {"forged"}}
	res, err := app.Client().Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()
	if got := res.Header.Get("Trailers-Seen"); got != "map[]" {
		t.Errorf("status %d, and the app saw %q", res.StatusCode, got)
	}
}
