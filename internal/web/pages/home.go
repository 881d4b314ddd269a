package pages

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Home stands in for the app while there is none. It shows who is calling, and what an app would receive.
func (p *Pages) Home(_ http.ResponseWriter, r *http.Request) {
	v := gate.Own(r)
	headers := map[string]string{}
	for name := range r.Header {
		if p.gate.IsIdentityHeader(name) {
			headers[name] = r.Header.Get(name)
		}
	}
	if _, ok := headers[gate.AssertionHeader]; ok {
		headers[gate.AssertionHeader] = "(a signed JWT)"
	}
	if !v.IsNavigation() {
		gate.WriteJSON(v.W, http.StatusOK, map[string]any{"headers": headers})
		return
	}

	pg := &page{Title: "You are not signed in", Intro: "This path is public.", Button: &link{"Sign in", v.SignInLink("")}}
	if id := v.Identity(); id != nil {
		pg = &page{
			Title: "Signed in as " + cmp.Or(id.Name, id.Email, id.UserID),
			Intro: "No app is behind Gatehouse yet. Start it with --upstream and your app's URL, and the app will receive these headers with every request.",
			Form:  &form{Action: p.Settings.Path("/auth/logout"), Submit: "Sign out"},
			Links: []link{*p.linkTo("Your account", accountPath)},
		}
		if id.Admin {
			pg.Links = append(pg.Links, *p.linkTo("Admin", adminPath))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		pg.Facts = append(pg.Facts, fact{name, headers[name]})
	}
	if err := p.show(v, pg); err != nil {
		v.Refuse(err)
	}
}
