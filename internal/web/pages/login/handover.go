package login

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file carries a sign-in from public_url to another host. A tenant's host gets the provider's answer, and a
// separate host gets the session, in three redirects:
//
//  1. At that host, startHandOver gives the browser a secret in a cookie.
//  2. At public_url, grantHandOver seals the session and the secret's digest for that host.
//  3. At that host, finishHandOver checks the secret, so that no one can plant a session of theirs, and sets the cookie.

const (
	grantPath  = gate.HandOverPath + "/grant"
	finishPath = gate.HandOverPath + "/finish"

	handOverParam   = "handover"
	handOverPurpose = "hand-over to "
	// proofLife need not cover a sign-in, which ends in a new hand-over.
	proofLife = 2 * time.Minute
)

// handOver sends the browser to a route at another origin, with a value that only that route there can open.
// Anyone can write a link that names any host, and whoever has that host's DNS must gain nothing by it.
func (p *Pages) handOver(v *gate.Visit, origin, route string, value any, returnTo string) error {
	link, err := p.handOverLink(v, origin, route, value, returnTo)
	if err != nil {
		return err
	}
	return v.Redirect(link)
}

func (p *Pages) handOverLink(v *gate.Visit, origin, route string, value any, returnTo string) (string, error) {
	sealed, err := p.Keys.Seal(handOverPurpose+origin+route, value)
	return origin + p.HrefTo(v, route, returnTo, handOverParam, sealed), err
}

// takeOver opens that value, and reports whether it could.
func (p *Pages) takeOver(v *gate.Visit, origin, route string, value any) bool {
	return p.Keys.Open(handOverPurpose+origin+route, kit.Query(v, handOverParam), value) == nil
}

func (p *Pages) addHandOverRoutes() {
	if !p.Settings.HasSeparateHosts() {
		return
	}
	for _, route := range []gate.Route{
		{Path: gate.HandOverPath, Serve: p.startHandOver, AtSeparateHosts: true, Summary: "Begin to fetch the session for this host, in a browser"},
		{Path: grantPath, Serve: p.grantHandOver, Summary: "Hand the session over to one of the hosts"},
		{Path: finishPath, Serve: p.finishHandOver, AtSeparateHosts: true, Summary: "Take the session over at this host"},
	} {
		route.Method, route.Rule, route.Status, route.BrowserStep = http.MethodGet, policy.Rule{Public: true}, http.StatusFound, true
		p.Gate.Add(route)
	}
}

type sessionHandOver struct {
	session.HandOver
	Proof string `json:"p"`
}

// proofCookie has a name for each hand-over, so that tabs do not disturb each other.
// It is as safe from neighbouring hosts as the session's cookie is.
func (p *Pages) proofCookie(digest string) string {
	name := gate.CookiePrefix + "handover_" + secret.ShortDigest(digest)[:8]
	if strings.HasPrefix(p.Settings.SessionCookie, config.HostCookiePrefix) {
		return config.HostCookiePrefix + name
	}
	return name
}

// returnHere is return_to as a whole URL, and by default the start page of the request's host.
func (p *Pages) returnHere(v *gate.Visit) string { return v.Absolute(cmp.Or(p.ReturnTo(v), "/")) }

// beginAtSeparateHost fetches the session of public_url, unless that cannot be what is wanted. Someone who is signed in
// already goes to the sign-in page, which ends the loop if the app's proxy keeps the cookie from Gatehouse.
func (p *Pages) beginAtSeparateHost(v *gate.Visit) error {
	provider, sso := kit.Query(v, "provider"), kit.Query(v, "sso")
	if v.Identity() == nil && !wantsFresh(v) && provider+sso == "" {
		return p.startHandOver(v)
	}
	return v.Redirect(p.Settings.PublicURL + p.HrefTo(v, gate.SignInPath, p.returnHere(v), "provider", provider, "sso", sso))
}

func (p *Pages) startHandOver(v *gate.Visit) error {
	origin := v.SeparateOrigin()
	if origin == "" {
		return identity.ErrNotFound
	}
	proof := rand.Text()
	digest := secret.Digest(proof)
	v.SetCookie(p.proofCookie(digest), proof, "/", proofLife)
	return v.Redirect(p.Settings.PublicURL + p.HrefTo(v, grantPath, p.returnHere(v), "to", origin, "proof", digest))
}

func (p *Pages) grantHandOver(v *gate.Visit) error {
	origin, id := p.Gate.SeparateOriginOf(kit.Query(v, "to")), v.Identity()
	switch {
	case origin == "" || v.Tenant() != nil:
		return identity.Invalid("to", "A session is handed over only from public_url, to one of hosts.")
	case identity.IsOutage(v.Anonymous()):
		return v.Anonymous()
	case id == nil || id.Credential != identity.Cookie:
		return v.Redirect(p.Href(v, gate.SignInPath))
	}
	h, err := p.Sessions.NewHandOver(v, id.SessionID)
	if err := cmp.Or(err, v.CheckCookie(v)); err != nil {
		return err
	}
	return p.handOver(v, origin, finishPath, sessionHandOver{h, identity.CleanText(kit.Query(v, "proof"), maxHint)}, p.ReturnTo(v))
}

func (p *Pages) finishHandOver(v *gate.Visit) error {
	origin, returnTo := v.SeparateOrigin(), p.returnHere(v)
	var h sessionHandOver
	if origin == "" || !p.takeOver(v, origin, finishPath, &h) {
		return p.refuseSignIn(v, identity.ErrSignInExpired, returnTo)
	}
	proof, err := v.R.Cookie(p.proofCookie(h.Proof))
	if err != nil || !secret.Equal(secret.Digest(proof.Value), h.Proof) {
		return p.refuseSignIn(v, identity.ErrSignInExpired, returnTo)
	}
	v.SetCookie(proof.Name, "", "/", 0)
	issued, err := p.Sessions.TakeOver(v, h.HandOver, policy.BareHost(config.HostOf(origin)))
	if err != nil {
		return p.refuseSignIn(v, err, returnTo)
	}
	v.SetSession(issued)
	return v.Redirect(returnTo)
}
