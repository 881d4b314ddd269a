package pages

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// actionParam names, in the query of a POST to a screen, what to do.
const actionParam = "do"

// screen is a page for someone who is signed in. Its forms post back to it, so one rule guards what it shows and does.
type screen struct {
	path    string
	rule    policy.Rule
	build   func(*gate.Visit) (*page, error)
	actions actions
}

type actions map[string]func(*gate.Visit) (outcome, error)

// outcome is what follows an action. The zero one is the screen again.
type outcome struct {
	// Notice is one of notices.
	Notice string
	// Next is another address to go on to.
	Next string
	// Once is shown in place of a redirect, since it holds a secret that cannot be read again.
	Once *page
}

func say(notice string) outcome { return outcome{Notice: notice} }

func (p *Pages) addScreen(s screen) {
	p.gate.Add(gate.Route{Method: http.MethodGet, Path: s.path, Rule: s.rule, Serve: forPeople(func(v *gate.Visit) error {
		pg, err := s.build(v)
		if err != nil {
			return err
		}
		pg.Notice = cmp.Or(notices[query(v, "notice")], pg.Notice)
		return p.show(v, p.frame(v, pg))
	})})
	if s.actions != nil {
		rule := s.rule
		rule.Sensitive = rule.Admin || rule.Group != nil
		p.gate.Add(gate.Route{Method: http.MethodPost, Path: s.path, Rule: rule, Form: true, Serve: forPeople(func(v *gate.Visit) error { return p.act(v, s) })})
	}
}

func forPeople(serve func(*gate.Visit) error) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		if v.Identity().SessionID == "" {
			return identity.ErrForbidden.Saying("This page is for a signed-in user. A key can use the API.")
		}
		return serve(v)
	}
}

func (p *Pages) act(v *gate.Visit, s screen) error {
	action, known := s.actions[query(v, actionParam)]
	if !known {
		return identity.ErrNotFound
	}
	switch out, refusal := action(v); {
	case errors.Is(refusal, identity.ErrSignInAgain), refusal != nil && identity.Public(refusal).Status == http.StatusUnauthorized:
		return refusal
	case refusal != nil:
		pg, err := s.build(v)
		if err != nil {
			return refusal
		}
		return p.showAgain(v, p.frame(v, pg), refusal)
	case out.Once != nil:
		return p.show(v, p.frame(v, out.Once))
	case out.Notice != "":
		return v.Redirect(cmp.Or(out.Next, here(v)) + "?notice=" + out.Notice)
	default:
		return v.Redirect(cmp.Or(out.Next, here(v)))
	}
}

// frame makes a page a screen: it gets the menu, and its forms their address.
func (p *Pages) frame(v *gate.Visit, pg *page) *page {
	pg.Menu = p.menu(v)
	for _, f := range pg.forms() {
		f.Action = cmp.Or(f.Action, here(v)) + "?" + actionParam + "=" + f.Does
	}
	return pg
}

// here is the screen's own address.
func here(v *gate.Visit) string { return v.R.URL.EscapedPath() }

// pathID is the id of the user, group, tenant or passkey that the screen is about.
func pathID(v *gate.Visit) string { return strings.ToValidUTF8(v.R.PathValue("id"), "?") }

// at returns the address of one thing in a list.
func (p *Pages) at(list, id string) string { return p.Settings.Path(list) + "/" + url.PathEscape(id) }

func (p *Pages) linkTo(text, route string) *link { return &link{text, p.Settings.Path(route)} }

// menu has the areas that the visitor may enter, and the screens of the one that they are in.
type menu struct {
	Areas, Tabs []tab
	SignOut     string
}

type tab struct {
	*link
	Current bool
}

func (p *Pages) menu(v *gate.Visit) *menu {
	m := &menu{SignOut: p.Settings.Path("/api/auth/logout")}
	areas, tabs := []*link{p.linkTo("Account", accountPath)}, p.accountTabs()
	if v.Identity().Admin {
		areas = append(areas, p.linkTo("Admin", adminPath))
	}
	if strings.HasPrefix(here(v), p.Settings.Path(adminPath)) {
		tabs = p.adminTabs()
	}
	m.Areas, m.Tabs = markCurrent(areas, here(v)), markCurrent(tabs, here(v))
	return m
}

// markCurrent marks the last link under which address lies.
func markCurrent(links []*link, address string) []tab {
	tabs, current := make([]tab, len(links)), 0
	for i, l := range links {
		if tabs[i].link = l; strings.HasPrefix(address, l.URL) {
			current = i
		}
	}
	tabs[current].Current = true
	return tabs
}
