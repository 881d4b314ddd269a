package kit

import (
	"strings"

	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// menu has the areas that the visitor may enter, and the screens of the one that they are in.
type menu struct {
	Areas, Tabs []tab
	SignOut     string
}

type tab struct {
	*Link
	Current bool
}

func (k *Kit) menu(v *gate.Visit) *menu {
	m := &menu{SignOut: k.Settings.Path(SignOutPath)}
	areas, tabs := []*Link{k.LinkTo("Account", AccountPath)}, k.accountTabs()
	if id := v.Identity(); id.Admin || id.AdminAwaitsMFA {
		areas = append(areas, k.LinkTo("Admin", AdminPath))
	}
	if strings.HasPrefix(OwnPath(v), k.Settings.Path(AdminPath)) {
		tabs = k.adminTabs()
	}
	m.Areas, m.Tabs = markCurrent(areas, OwnPath(v)), markCurrent(tabs, OwnPath(v))
	return m
}

// markCurrent marks the last link under which address lies.
func markCurrent(links []*Link, address string) []tab {
	tabs, current := make([]tab, len(links)), 0
	for i, l := range links {
		if tabs[i].Link = l; strings.HasPrefix(address, l.URL) {
			current = i
		}
	}
	tabs[current].Current = true
	return tabs
}

func (k *Kit) accountTabs() []*Link {
	tabs := []*Link{k.LinkTo("Profile", AccountPath), k.LinkTo("Security", SecurityPath), k.LinkTo("Sessions", SessionsPath)}
	if k.Settings.PersonalKeys {
		tabs = append(tabs, k.LinkTo("Keys", KeysPath))
	}
	if k.Settings.UsesOAuth() {
		tabs = append(tabs, k.LinkTo("Connected apps", AppsPath))
	}
	if len(k.Settings.Plans) > 0 {
		tabs = append(tabs, k.LinkTo("Plan", PlanPath))
	}
	return append(tabs, k.LinkTo("Groups", OwnGroupsPath))
}

func (k *Kit) adminTabs() []*Link {
	return []*Link{
		k.LinkTo("Overview", AdminPath), k.LinkTo("Users", UsersPath), k.LinkTo("Groups", GroupsPath),
		k.LinkTo("Tenants", TenantsPath), k.LinkTo("Audit", AuditPath), k.LinkTo("Rules", RulesPath),
	}
}
