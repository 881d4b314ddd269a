package pages

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

const delegationSettings = `
personal_keys: true
oauth:
  clients: [{client_id: cli, name: Acme CLI, device: true}]
meters: {ai: monthly}
plans: [{id: free, limits: {ai: 5}}, {id: pro, features: [export]}]
routes:
  - {match: /git/, basic: true}
  - match: /mcp
    oauth: true
    tools: {generate: {consume: ai}, export: {feature: export, groups: [ops]}}
`

func TestMakingAndRevokingPersonalKeys(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, delegationSettings)
	id := s.addUser(boss, J{"is_admin": true})
	w.visit("/auth/account")
	w.signIn(boss, rig.Password)
	w.follow("Keys")
	w.inspect("keys-empty")

	w.submit("create-name", hostile, "create-path_prefix", "reports")
	w.sees("#create-path_prefix-note", "“Only under the path” must be a plain path")
	w.Press("#create-read_only")
	w.submit("create-path_prefix", "/reports/")
	key := s.Bearer(w.Text("pre"))
	w.inspect("key-made")
	key.Get("/reports/a").Want(http.StatusOK)
	key.Post("/reports/a", nil).Want(http.StatusForbidden)
	w.Reload()
	w.submit("create-expires_at", "", "create-name", "Backup script")
	other := s.Bearer(w.Text("pre"))
	w.follow("I have copied it")
	w.sees("table", hostile, "Read-only, under /reports/", "Just now", "Never")
	w.holds(`document.querySelectorAll("tbody tr").length === 2`)
	w.inspect("keys")

	w.do("revoke-key")
	w.sees(".notice", "Revoked")
	other.Get("/").Want(http.StatusUnauthorized)
	w.visit("/auth/admin/users/" + id)
	w.inspect("user-with-keys")
	w.do("revoke-key")
	key.Get("/reports/a").Want(http.StatusUnauthorized)
	w.visit("/auth/admin/audit")
	w.sees("table", "made a personal key", "revoked one of their personal keys")
}

func TestConnectingAnAppAndADevice(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, delegationSettings)
	id, callback := s.addUser(boss, J{"is_admin": true}), rig.EchoServer(t)+"/callback"
	client := s.Post(api+"/oauth/register", J{"client_name": hostile, "redirect_uris": []string{callback}}).String("client_id")
	as := []string{"client_id", client, "redirect_uri", callback, "scope", "offline_access"}

	w.visit(rig.AuthorizeURL("", "client_id", client))
	w.inspect("consent-refused")
	w.visit(rig.AuthorizeURL("", as...))
	w.signIn(boss, rig.Password)
	w.sees("main", hostile, boss, w.origin+"/mcp", "on your own computer")
	w.inspect("consent")
	w.Click(".other")
	w.sees("body", "error=access_denied")
	w.visit(rig.AuthorizeURL("", as...))
	w.Click("[type=submit]")
	back, _ := url.Parse(w.URL())
	agent := s.Bearer(s.Redeem(back.Query().Get("code"), as[:4]...).Want(http.StatusOK).String("access_token"))
	agent.Get("/mcp").Want(http.StatusOK)

	device := s.Post(api+"/oauth/device", url.Values{"client_id": {"cli"}})
	w.visit("/auth/device")
	w.submit("user_code", "BBBB-BBBB")
	w.sees("#user_code-note", "wrong, used or expired")
	w.inspect("device-code")
	w.submit("user_code", device.String("user_code"))
	w.inspect("device-consent")
	w.Click("[type=submit]")
	w.inspect("device-connected")
	s.Post(api+"/oauth/token", url.Values{
		"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "client_id": {"cli"}, "device_code": {device.String("device_code")},
	}).Want(http.StatusOK)

	w.follow("Connected apps")
	w.sees("table", "Acme CLI", hostile, "Name not verified")
	w.inspect("apps")
	w.do("revoke-grant")
	agent.Get("/mcp").Want(http.StatusOK)
	w.visit("/auth/admin/users/" + id)
	w.do("revoke-grant")
	agent.Get("/mcp").Want(http.StatusUnauthorized)
	w.visit("/auth/admin/audit")
	w.sees("table", "let an app in to "+w.origin+"/mcp", "disconnected one of their apps")
	w.visit("/auth/admin/rules")
	w.sees("main", "Is an OAuth resource.", "The tool export: A member of ops; a plan with export.", "Takes a key as the Basic password.", "Does not exist")
	w.inspect("rules-with-tools")
}
