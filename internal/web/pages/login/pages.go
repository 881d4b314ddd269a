// Package login has the pages for someone who is not signed in yet: setup, sign-in, the way to the provider and back,
// registration, invitations, mailed codes, and sign-out.
package login

import (
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// Pages holds what the handlers share. The wiring sets every field.
type Pages struct {
	*kit.Kit
	DB         *store.DB
	Keys       *secret.Keys
	Sessions   *session.Service
	Admission  *admission.Service
	Federation *federation.Service
	Links      *linking.Service
	SignIns    *signin.Service
	Passkeys   *passkey.Service
	Passwords  *passwords.Service
	Signups    *signup.Service
	Invites    *invite.Service
}

// Add registers the pages with the gate.
func (p *Pages) Add() {
	public := policy.Rule{Public: true}
	signInQuery := []string{"return_to", "clientAlias", "sso", "fresh", "provider", "login_hint", "kc_idp_hint", fragmentParam}

	for _, route := range []gate.Route{
		{Path: gate.SignInPath, Serve: p.beginSignIn, Query: signInQuery, Summary: "Begin to sign in, in a browser", AtSeparateHosts: true},
		{Path: callbackPath, Serve: p.serveCallback(p.finishSignIn), Query: []string{"code", "state"}, Summary: "Where the provider sends the browser back to"},
		{Path: callbackPath + "/{id}", Serve: p.serveCallback(p.finishAtButton), Query: []string{"code", "state"}, Summary: "Where one of the providers sends the browser back to"},
		{Path: kit.SignOutPath, Serve: p.signOutByLink, Query: []string{"return_to"}, Summary: "Sign out, in a browser", EndsSession: true, AtSeparateHosts: true},
	} {
		route.Method, route.Rule, route.Status, route.BrowserStep = http.MethodGet, public, http.StatusFound, true
		p.Gate.Add(route)
	}

	// These pages are public. A form's handler applies the limit that its twin in the API does.
	for pattern, serve := range map[string]func(*gate.Visit) error{
		"GET /auth/setup": p.showSetup, "POST /auth/setup": p.submitSetup,
		"GET /auth/login": p.showLogin, "POST /auth/login": p.submitLogin, "POST " + secondStepPath: p.submitCode,
		"GET /auth/register": p.showRegister, "POST /auth/register": p.submitRegister,
		"GET /auth/confirm": p.showConfirm, "POST /auth/confirm": p.submitConfirm,
		"GET /auth/reset": p.showReset, "POST /auth/reset": p.submitReset,
		"GET " + linkPath: p.showLink, "POST " + linkPath: p.submitLink,
		"GET " + notice.InvitationPath: p.showInvitation, "POST " + notice.InvitationPath: p.submitInvitation, "GET " + onwardPath: p.goOn,
		"GET /auth/logout": p.askToSignOut, "POST /auth/logout": p.signOut,
		"GET /auth/signed-out": p.showSignedOut,
	} {
		method, path, _ := strings.Cut(pattern, " ")
		form, signsOut := method == http.MethodPost, path == "/auth/logout"
		p.Gate.Add(gate.Route{
			Method: method, Path: path, Rule: public, Serve: serve, Form: form, OwnLimit: form,
			EndsSession: signsOut, AtSeparateHosts: signsOut || path == kit.SignedOutPath,
		})
	}
	p.addHandOverRoutes()
	p.addInvitationPasskeyRoutes()
}
