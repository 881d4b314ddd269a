// Package pages is what a browser sees: the sign-in pages, the redirects to and from a provider, refusals, and the
// account and admin screens. Like the API, it holds no rule of its own.
//
// A handler describes its page with the parts in view.go and form.go, and writes no HTML. screens.go lists the screens.
package pages

import (
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// Pages holds what the handlers share.
type Pages struct {
	*kit.Kit
	DB         *store.DB
	Keys       *secret.Keys
	Sessions   *session.Service
	Groups     *group.Service
	Tenants    *tenant.Service
	Meters     *plan.Meters
	Billing    *billing.Service
	Users      *users.Service
	Admission  *admission.Service
	Factors    *factor.Service
	Federation *federation.Service
	SignIns    *signin.Service
	Passkeys   *passkey.Service
	Passwords  *passwords.Service
	Profiles   *profile.Service
	Signups    *signup.Service
	Manage     *manage.Service
	// Migration is nil unless users are moving to Keycloak.
	Migration Migration
}

// Add registers the pages with the gate.
func (p *Pages) Add() {
	public := policy.Rule{Public: true}

	for _, route := range []gate.Route{
		{Path: "/api/auth/login", Serve: p.beginSignIn, Query: []string{"return_to", "clientAlias", "sso", "fresh"}, Summary: "Begin to sign in, in a browser"},
		{Path: "/api/auth/callback", Serve: p.finishSignIn, Query: []string{"code", "state"}, Summary: "Where the provider sends the browser back to"},
		{Path: "/api/auth/logout", Serve: p.signOutByLink, Query: []string{"return_to"}, Summary: "Sign out, in a browser", EndsSession: true},
	} {
		route.Method, route.Rule, route.Status = http.MethodGet, public, http.StatusFound
		p.Gate.Add(route)
	}

	// These pages are public. A form's handler applies the limit that its twin in the API does.
	for pattern, serve := range map[string]func(*gate.Visit) error{
		"GET /auth/setup": p.showSetup, "POST /auth/setup": p.submitSetup,
		"GET /auth/login": p.showLogin, "POST /auth/login": p.submitLogin, "POST " + secondStepPath: p.submitCode,
		"GET /auth/register": p.showRegister, "POST /auth/register": p.submitRegister,
		"GET /auth/confirm": p.showConfirm, "POST /auth/confirm": p.submitConfirm,
		"GET /auth/reset": p.showReset, "POST /auth/reset": p.submitReset,
		"GET /auth/logout": p.askToSignOut, "POST /auth/logout": p.signOut,
		"GET /auth/signed-out": p.showSignedOut,
	} {
		method, path, _ := strings.Cut(pattern, " ")
		form := method == http.MethodPost
		p.Gate.Add(gate.Route{Method: method, Path: path, Rule: public, Serve: serve, Form: form, OwnLimit: form, EndsSession: path == "/auth/logout"})
	}
	p.addScreens()
}
