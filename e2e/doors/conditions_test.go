package doors_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var conditionRules = []gatehouse.Rule{
	{Match: "/open/", Public: true},
	{Match: "/admin/", Admin: true},
	{Match: "/teams/{team}/", Group: &gatehouse.GroupRule{From: "path.team"}, APIKeys: true},
	{Match: "PUT /teams/{team}/settings", Group: &gatehouse.GroupRule{From: "path.team", Role: gatehouse.GroupAdmin}},
	{Match: "/search", Group: &gatehouse.GroupRule{From: "query.group_id"}},
	{Match: "POST /docs", Group: &gatehouse.GroupRule{From: "body.group_id"}},
	{Match: "/upload", APIKeys: true},
	{Match: "/staff/", Roles: []string{"teacher"}},
	{Match: "/grades/", Permission: "grade"},
	{Match: "/launch/", QueryToken: true},
	{Match: "/wiki/", Groups: []string{"red", "unmade"}, APIKeys: true},
	{Match: "/wiki/blue/", Groups: []string{"blue"}, APIKeys: true},
	{Match: "/red/", Groups: []string{"red"}},
	{Match: "/named/", Users: []string{"User@Example.COM", "@finance.example.com"}},
	{Match: "/company/", Users: []string{"@EXAMPLE.com"}},
	{Match: "/vault/", MFA: true},
	{Match: "/near/", Networks: []string{"127.0.0.0/8"}, APIKeys: true},
	{Match: "/near/open/", Networks: []string{"::ffff:127.0.0.1"}, Public: true},
	{Match: "/far/", Networks: []string{"10.0.0.0/8", "::/0"}, APIKeys: true},
	{Match: "/far/near/", Networks: []string{"127.0.0.1"}},
	{Match: "/far/open/", Networks: []string{"10.0.0.0/8"}, Public: true},
}

func TestEveryCallerMeetsEveryConditionTheSameAtEveryDoor(t *testing.T) {
	const (
		trusted = "admin internal static "
		members = trusted + "member launch groupadmin "
		users   = members + "user acme "
	)
	cfg := gatehouse.Config{Routes: conditionRules, Roles: rig.Roles, InternalAPIKey: rig.InternalKey}
	through(t, everyDoor, cfg, nil, func(t *testing.T, f *front) {
		cast := f.site.Cast()
		for _, row := range []struct{ request, host, body, allowed, refusal string }{
			{request: "GET /open/x", allowed: users + "groupkey anonymous"},
			{request: "GET /plain", allowed: users},
			{request: "GET /admin/x", allowed: "admin static"},
			{request: "POST /upload", allowed: users + "groupkey"},
			{request: "GET /teams/red/x", allowed: members + "groupkey"},
			{request: "GET /teams/blue/x", allowed: trusted},
			{request: "GET /teams/missing/x", allowed: trusted},
			{request: "PUT /teams/red/settings", allowed: trusted + "groupadmin"},
			{request: "PUT /teams/red/SETTINGS/", allowed: trusted + "groupadmin"},
			{request: "GET /search?group_id=red", allowed: members},
			{request: "GET /search?group_id=blue", allowed: trusted},
			{request: "GET /search", refusal: "400 invalid_request"},
			{request: "GET /search?group_id=red&group_id=blue", refusal: "400 invalid_request"},
			{request: "POST /docs", body: `{"group_id": "red", "text": "é"}`, allowed: members},
			{request: "POST /docs", body: `{"group_id": "blue"}`, allowed: trusted},
			{request: "POST /docs", body: `{"text": "x"}`, refusal: "400 invalid_request"},
			{request: "GET /staff/x", allowed: trusted + "member launch"},
			{request: "GET /grades/x", allowed: trusted + "member launch"},
			{request: "GET /wiki/x", allowed: members + "groupkey"},
			{request: "GET /wiki/blue/x", allowed: trusted},
			{request: "GET /red/x", allowed: members},
			{request: "GET /named/x", allowed: trusted + "user"},
			{request: "GET /company/x", allowed: users},
			{request: "GET /near/x", allowed: users + "groupkey"},
			{request: "GET /near/open/x", allowed: users + "groupkey anonymous"},
			{request: "GET /far/x"},
			{request: "GET /far/near/x"},
			{request: "GET /far/open/x"},
			{request: "POST /upload", host: rig.AcmeHost, allowed: "acme internal static", refusal: "403 wrong_tenant"},
		} {
			method, target, _ := strings.Cut(row.request, " ")
			if row.body != "" && f.forwardAuth {
				row.allowed, row.refusal = "", "" // It never sees the body.
			}
			for name, caller := range cast {
				want := cmp.Or(row.refusal, "403 forbidden")
				if slices.Contains(strings.Fields(row.allowed), name) {
					want = "200 "
				} else if name == "anonymous" && !strings.HasPrefix(target, "/far/") {
					want = "401 authentication_required"
				}
				r := caller.At(f.URL).In(t).With("Host", row.host).Do(method, target, row.body)
				if got := fmt.Sprint(r.Status, " ", r.String("error")); got != want || (r.Status == 200 && r.String("body") != row.body) {
					t.Errorf("%s%s %s as %s: got %s, want %s", row.host, row.request, row.body, name, got, want)
				}
			}
		}

		for _, name := range strings.Fields(users) {
			cast[name].At(f.URL).Get("/vault/x").Want(403, "mfa_required")
		}
		cast["member"].At(f.URL).Get("/plain").Has("headers.X-Gatehouse-Role", "teacher").
			Has("headers.X-Gatehouse-Permissions", "grade,read").Has("headers.X-Gatehouse-Groups", "red:member")
		cast["acme"].At(f.URL).With("X-Gatehouse-Tenant", "other").Get("/plain").Has("headers.X-Gatehouse-Tenant", "acme")
		cast["internal"].At(f.URL).With("X-Tenant-Code", "acme").Get("/plain").Has("headers.X-Gatehouse-Tenant", "acme")
		cast["internal"].At(f.URL).With("X-Tenant-Code", "nobody").Get("/plain").Want(400, "invalid_request")

		token := cast["user"].Launch("/launch/7")
		r := f.Get("/launch/7/page?a=%2f&token="+token+"&b").Want(200).Has("headers.X-Gatehouse-Credential", "launch-token")
		if !f.forwardAuth {
			r.Has("uri", "/launch/7/page?a=%2f&b")
		}
		f.Get("/launch/70?token="+token).Want(403, "forbidden")
		f.Get("/plain?token="+token).Want(401, "authentication_required")
	})
}

func TestAUserInFiveHundredGroupsSignsInBehindNginx(t *testing.T) {
	t.Parallel()
	f := nginx.start(t, gatehouse.Config{Routes: conditionRules, Roles: rig.Roles}, nil)
	const email = "joiner@example.com"
	id := f.site.AddUser(email, false)
	for i := range 500 {
		f.site.AddMember(f.site.AddGroup(fmt.Sprint("group-", i), ""), id, "member")
	}
	login := f.Post("/api/auth/login", rig.JSON{"email": email, "password": rig.Password, "cookie": true}).Want(200).Has("user.groups.#", 500)
	cookie := login.Cookie("gatehouse_session")
	if len(cookie.Raw) >= 200 {
		t.Errorf("the cookie has %d bytes", len(cookie.Raw))
	}
	user := f.With("Cookie", cookie.Name+"="+cookie.Value).With("X-Gatehouse-Groups", "forged:admin")
	user.Get("/teams/group-499/x").Want(200).Has("headers.X-Gatehouse-Groups", nil).Has("headers.X-Gatehouse-Groups-Omitted", "true")
	user.Get("/teams/forged/x").Want(403)
}
