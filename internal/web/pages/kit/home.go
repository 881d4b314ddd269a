package kit

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Home stands in for the app where there is none. It shows who is calling, and what an app would receive.
func (k *Kit) Home(_ http.ResponseWriter, r *http.Request) {
	v := gate.Own(r)
	headers := map[string]string{}
	for name := range r.Header {
		if k.Gate.IsIdentityHeader(name) {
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

	pg := &Page{Title: "You are not signed in", Intro: "This path is public.", Button: &Link{"Sign in", v.SignInLink("")}}
	if id := v.Identity(); id != nil {
		pg = &Page{
			Title:  "Signed in as " + cmp.Or(id.Name, id.Email, id.UserID),
			Intro:  "No app is behind Gatehouse yet. Start it with --upstream and your app's URL, and the app will receive these headers with every request.",
			Button: k.LinkTo("Your account", AccountPath),
		}
		if id.Admin {
			pg.Button, pg.Links = k.LinkTo("Go to the admin overview", AdminPath), []Link{*pg.Button}
		}
		if len(k.Settings.Apps()) > 0 {
			pg.Intro, headers = "No app is at this address. The rules send other hosts or paths to their apps.", nil
			pg.Links = append(k.otherHosts(v), pg.Links...)
		}
		pg.Links = append(pg.Links, *k.LinkTo("Sign out", SignOutPath))
	}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		pg.Facts = append(pg.Facts, Fact{name, headers[name]})
	}
	if err := k.Show(v, pg); err != nil {
		v.Refuse(err)
	}
}

// otherHosts returns a link to each of the site's own hosts but that of the visit.
func (k *Kit) otherHosts(v *gate.Visit) (links []Link) {
	for _, host := range k.Settings.OwnHosts() {
		if origin := k.Settings.HostOrigin(host); origin != cmp.Or(v.SeparateOrigin(), v.SiteOrigin()) {
			links = append(links, Link{host, origin + "/"})
		}
	}
	return links
}
