package kit

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// actionParam names, in the query of a POST to a screen, what to do.
const actionParam = "do"

// Actions are what a screen's forms do, by their Form.Does.
type Actions map[string]func(*gate.Visit) (Outcome, error)

// Outcome is what follows an action. The zero one is the screen again.
type Outcome struct {
	// Notice is one of Notices.
	Notice string
	// Next is another address to go on to.
	Next string
	// Once is shown in place of a redirect, since it holds a secret that cannot be read again.
	Once *Page
}

// Say is the Outcome that shows the screen again, with one of Notices.
func Say(notice string) Outcome { return Outcome{Notice: notice} }

// AddScreen adds a page for someone who is signed in. Its forms post back to it, so one rule guards what it shows and does.
func (k *Kit) AddScreen(path string, rule policy.Rule, build func(*gate.Visit) (*Page, error), actions Actions) {
	k.Gate.Add(gate.Route{Method: http.MethodGet, Path: path, Rule: rule, Serve: forPeople(func(v *gate.Visit) error {
		pg, err := build(v)
		if err != nil {
			return err
		}
		pg.Notice = cmp.Or(Notices[Query(v, "notice")], pg.Notice)
		return k.Show(v, k.frame(v, pg))
	})})
	if actions != nil {
		rule.Sensitive = rule.Admin || rule.Group != nil
		k.Gate.Add(gate.Route{Method: http.MethodPost, Path: path, Rule: rule, Form: true, Serve: forPeople(func(v *gate.Visit) error { return k.act(v, build, actions) })})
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

func (k *Kit) act(v *gate.Visit, build func(*gate.Visit) (*Page, error), actions Actions) error {
	action, known := actions[Query(v, actionParam)]
	if !known {
		return identity.ErrNotFound
	}
	switch out, refusal := action(v); {
	case errors.Is(refusal, identity.ErrSignInAgain), refusal != nil && identity.Public(refusal).Status == http.StatusUnauthorized:
		return refusal
	case refusal != nil:
		pg, err := build(v)
		if err != nil {
			return refusal
		}
		return k.ShowAgain(v, k.frame(v, pg), refusal)
	case out.Once != nil:
		out.Once.Reload = OwnPath(v)
		return k.Show(v, k.frame(v, out.Once))
	case out.Notice != "":
		return v.Redirect(cmp.Or(out.Next, OwnPath(v)) + "?notice=" + out.Notice)
	default:
		return v.Redirect(cmp.Or(out.Next, OwnPath(v)))
	}
}

// frame makes a page a screen: it gets the menu, and its forms their address.
func (k *Kit) frame(v *gate.Visit, pg *Page) *Page {
	pg.Menu = k.menu(v)
	for _, f := range pg.forms() {
		f.Action = cmp.Or(f.Action, OwnPath(v)) + "?" + actionParam + "=" + f.Does
	}
	return pg
}
