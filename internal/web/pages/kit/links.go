package kit

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// The paths that one set of pages links to in another.
const (
	SignOutPath   = "/api/auth/logout"
	SignedOutPath = "/auth/signed-out"

	AccountPath   = "/auth/account"
	SecurityPath  = AccountPath + "/security"
	SessionsPath  = AccountPath + "/sessions"
	PlanPath      = gate.PlanPath
	KeysPath      = AccountPath + "/keys"
	AppsPath      = AccountPath + "/apps"
	OwnGroupsPath = AccountPath + "/groups"

	AdminPath   = "/auth/admin"
	UsersPath   = AdminPath + "/users"
	GroupsPath  = AdminPath + "/groups"
	TenantsPath = AdminPath + "/tenants"
	AuditPath   = AdminPath + "/audit"
	RulesPath   = AdminPath + "/rules"
)

// Query reads one value of the request's query.
func Query(v *gate.Visit, name string) string { return v.R.URL.Query().Get(name) }

// ReturnTo travels in the query, of forms too: a hidden field would not keep every byte.
func (k *Kit) ReturnTo(v *gate.Visit) string {
	client, _ := k.Client(v)
	return cmp.Or(k.Gate.SafeReturn(Query(v, "return_to")), client.Domain)
}

// Client returns the provider's client that the query names.
func (k *Kit) Client(v *gate.Visit) (config.SSOClient, error) {
	return sso.Client(k.Settings, Query(v, "clientAlias"))
}

// Href returns the address of another page, which keeps this one's return_to, client, fresh and hints.
// pairs are more names and values.
func (k *Kit) Href(v *gate.Visit, route string, pairs ...string) string {
	return k.HrefTo(v, route, k.ReturnTo(v), pairs...)
}

// HrefTo is Href with another return_to.
func (k *Kit) HrefTo(v *gate.Visit, route, returnTo string, pairs ...string) string {
	values := url.Values{}
	for _, name := range []string{"clientAlias", "fresh", "login_hint", "kc_idp_hint"} {
		pairs = append([]string{name, Query(v, name)}, pairs...)
	}
	for pair := range slices.Chunk(append(pairs, "return_to", returnTo), 2) {
		if pair[1] != "" {
			values.Set(pair[0], pair[1])
		}
	}
	return strings.TrimSuffix(k.Settings.Path(route)+"?"+values.Encode(), "?")
}

// FreshSignIn is the address of a sign-in that asks who this is even of someone who is signed in, to Gatehouse or the provider.
func (k *Kit) FreshSignIn(v *gate.Visit, returnTo string) string {
	return k.HrefTo(v, gate.SignInPath, returnTo, "fresh", "1")
}

// OwnPath is the screen's own address.
func OwnPath(v *gate.Visit) string { return v.R.URL.EscapedPath() }

// PathID is the id of the user, group, tenant or passkey that the screen is about.
func PathID(v *gate.Visit) string { return strings.ToValidUTF8(v.R.PathValue("id"), "?") }

// ItemPath returns the address of one thing in a list.
func (k *Kit) ItemPath(list, id string) string {
	return k.Settings.Path(list) + "/" + url.PathEscape(id)
}

// LinkTo links to one of Gatehouse's own routes.
func (k *Kit) LinkTo(text, route string) *Link { return &Link{text, k.Settings.Path(route)} }
