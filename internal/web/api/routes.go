package api

import (
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// option adjusts a route.
type option func(*gate.Route)

func ownLimit(r *gate.Route)           { r.OwnLimit = true }
func endsSession(r *gate.Route)        { r.EndsSession = true }
func acceptsShared(r *gate.Route)      { r.AcceptsShared = true }
func acceptsPersonalKey(r *gate.Route) { r.AcceptsPersonalKey = true }
func atSeparateHosts(r *gate.Route)    { r.AtSeparateHosts = true }
func atUnknownHosts(r *gate.Route)     { r.AtUnknownHosts = true }
func acceptsInternal(r *gate.Route)    { r.AcceptsInternal = true }

// addRoutes is the whole JSON API. A route cannot be added without saying who may call it.
func (a *API) addRoutes() {
	add := func(pattern string, rule policy.Rule, e endpoint, summary string, options ...option) {
		method, path, _ := strings.Cut(pattern, " ")
		rule.Sensitive = (rule.Admin || rule.Group != nil) && method != http.MethodGet
		route := gate.Route{Method: method, Path: prefix + path, Rule: rule, Summary: summary}
		for _, apply := range options {
			apply(&route)
		}
		a.add(route, e)
		if strings.HasPrefix(path, "/users") && *a.Settings.UsersAlias {
			route.AliasOf, route.Path = route.Path, "/api"+path
			a.add(route, e)
		}
	}

	add("GET /health", public, ok(a.health), "Whether requests can be decided", ownLimit, atUnknownHosts)
	add("GET /config", public, ok(a.config), "The ways to sign in and up")
	add("GET /jwks", public, ok(a.jwks), "The public keys of Gatehouse's tokens and assertions")
	add("GET /client-aliases", public, ok(a.clientAliases), "The clients that sign-in routes take as clientAlias")
	add("GET /openapi.json", public, ok(a.openAPI), "This document")

	add("POST /register", public, replies(http.StatusCreated, a.register), "Create an account", ownLimit)
	add("POST /verification-mail", public, replies(http.StatusAccepted, a.requestVerification), "Mail a code that confirms an address", ownLimit)
	add("POST /confirm-email", public, ok(a.confirmEmail), "Confirm an address with its code", ownLimit)
	add("POST /request-password-reset", public, replies(http.StatusAccepted, a.requestReset), "Mail a code that resets the password", ownLimit)
	add("POST /reset-password", public, ok(a.resetPassword), "Set a new password with a code; with email alone, ask for the code", ownLimit)
	add("POST /change-password", signedIn, ok(a.changePassword), "Change one's password, and end the other sessions")

	add("POST /login", public, ok(a.login), "Sign in with a password", ownLimit)
	add("POST /refresh", public, ok(a.refresh), "Get new tokens, or keep a cookie's session fresh", ownLimit, atSeparateHosts)
	add("POST /logout", public, ok(a.logout), "End a session, by bearer token, cookie or refresh token", endsSession, atSeparateHosts)
	a.gate.Add(gate.Route{
		Method: http.MethodPost, Path: prefix + "/backchannel-logout", Rule: public, Form: true, OwnLimit: true, Serve: a.backchannelLogout,
		Status: http.StatusOK, Summary: "OpenID Connect back-channel logout: a form with the provider's logout_token",
	})

	add("GET /me", signedIn, ok(a.me), "Who is calling", acceptsShared, acceptsPersonalKey, atSeparateHosts)
	add("PATCH /me", signedIn, ok(a.updateMe), "Change one's profile")
	add("DELETE /me", signedIn, ok(a.deleteMe), "Delete one's account; needs a recent sign-in")
	add("GET /sessions", signedIn, ok(a.ownSessions), "List one's sessions")
	add("DELETE /sessions", signedIn, ok(a.revokeOtherSessions), "End one's other sessions")
	add("DELETE /sessions/{id}", signedIn, ok(a.revokeOwnSession), "End one of one's sessions, by its id or its token's sid")
	add("POST /launch-tokens", signedIn, replies(http.StatusCreated, a.newLaunchToken), "Make a token that acts for this session under one path")

	add("POST /passkeys/register/options", signedIn, ok(own(a.passkeyRegistrationOptions)), "Begin to add a passkey; needs a recent sign-in")
	add("POST /passkeys/register", signedIn, replies(http.StatusCreated, own(a.registerPasskey)), "Add a passkey")
	add("POST /passkeys/login/options", public, ok(a.passkeyLoginOptions), "Begin to sign in with a passkey")
	add("POST /passkeys/login", public, ok(a.passkeyLogin), "Sign in with a passkey", ownLimit)
	add("GET /passkeys", signedIn, ok(own(a.listPasskeys)), "List one's passkeys")
	add("PATCH /passkeys/{id}", signedIn, ok(own(a.renamePasskey)), "Rename a passkey")
	add("DELETE /passkeys/{id}", signedIn, ok(own(a.removePasskey)), "Remove a passkey; needs a recent sign-in")
	add("GET /links", signedIn, ok(own(a.listLinks)), "List the providers that one can sign in with")
	add("DELETE /links/{id}", signedIn, ok(own(a.removeLink)), "Unlink a provider; needs a recent sign-in, and another way in")
	add("GET /totp", signedIn, ok(own(a.totpStatus)), "Whether one has a second factor")
	add("POST /totp", signedIn, ok(own(a.enrolTOTP)), "Begin to add a second factor; needs a recent sign-in")
	add("POST /totp/confirm", signedIn, ok(own(a.confirmTOTP)), "Turn the second factor on with its first code")
	add("DELETE /totp", signedIn, ok(own(a.removeOwnTOTP)), "Remove one's second factor; needs a recent sign-in")

	if a.Settings.PersonalKeys {
		add("POST /keys", signedIn, replies(http.StatusCreated, own(a.createPersonalKey)), "Make a personal key; needs a recent sign-in")
		add("GET /keys", signedIn, ownList(a.keysOf), "List one's personal keys")
		add("DELETE /keys/{id}", signedIn, a.revokeOwn(identity.PersonalKey), "Revoke a personal key")
		add("GET /users/{id}/keys", admin, usersList(a, a.keysOf), "List a user's personal keys")
		add("DELETE /users/{id}/keys/{key_id}", admin, ok(a.revokeUsersKey), "Revoke one of a user's personal keys")
	}
	if a.Settings.UsesOAuth() {
		add("GET /grants", signedIn, ownList(a.grantsOf), "List the OAuth clients that one has let in")
		add("DELETE /grants/{id}", signedIn, a.revokeOwn(identity.OAuthToken), "Revoke an OAuth client's grant")
		add("GET /users/{id}/grants", admin, usersList(a, a.grantsOf), "List the OAuth clients that a user has let in")
		add("DELETE /users/{id}/grants/{grant_id}", admin, ok(a.revokeUsersGrant), "Revoke one of a user's grants")
	}

	// Where users make their own groups, the handlers ask for more if a group is not one of those.
	maker, owner, remover := admin, admin, groupAdmin
	if a.Groups.SelfServe() {
		maker, owner, remover = signedIn, groupAdmin, member
	}
	add("GET /groups", signedIn, ok(a.listGroups), "List one's groups; for an admin, all")
	add("POST /groups", maker, replies(http.StatusCreated, a.createGroup), "Create a group")
	add("GET /groups/{id}", member, ok(a.getGroup), "Read a group, by id or slug")
	add("POST /groups/{id}", owner, ok(a.updateGroup), "Change a group's name, or which of the provider's groups it takes")
	add("PATCH /groups/{id}", owner, ok(a.updateGroup), "Change a group's name, or which of the provider's groups it takes")
	add("DELETE /groups/{id}", owner, ok(a.deleteGroup), "Delete a group and its key")
	add("GET /groups/{id}/members", groupAdmin, ok(a.listMembers), "List a group's members")
	add("PUT /groups/{id}/members/{user_id}", groupAdmin, ok(a.putMember), "Add a member, or change their role")
	add("DELETE /groups/{id}/members/{user_id}", remover, ok(a.removeMember), "Remove a member, or leave")
	add("GET /groups/{id}/api-key", groupAdmin, ok(a.getKey), "Describe a group's API key")
	add("POST /groups/{id}/api-key", groupAdmin, replies(http.StatusCreated, a.newKey), "Make a group's API key, in place of the one before")
	add("DELETE /groups/{id}/api-key", groupAdmin, ok(a.deleteKey), "Delete a group's API key")

	add("POST /invitations", signedIn, replies(http.StatusCreated, a.createInvitation), "Invite someone; for a system admin, or a group's admin")
	add("GET /invitations", signedIn, ok(a.listInvitations), "List the open invitations; for a group's admin, those into their groups")
	add("POST /invitations/{id}/resend", signedIn, ok(a.resendInvitation), "Send an invitation again, with a new link")
	add("DELETE /invitations/{id}", signedIn, ok(a.revokeInvitation), "Revoke an invitation")
	add("POST /invitations/accept", public, ok(a.acceptInvitation), "Accept an invitation: signed in, or as a new user with a password", ownLimit)

	add("GET /tenants", admin, ok(a.listTenants), "List tenants")
	add("POST /tenants", admin, replies(http.StatusCreated, a.createTenant), "Create a tenant")
	add("GET /tenants/{id}", admin, ok(a.getTenant), "Read a tenant, by id or slug")
	add("POST /tenants/{id}", admin, ok(a.updateTenant), "Change a tenant")
	add("PATCH /tenants/{id}", admin, ok(a.updateTenant), "Change a tenant")
	add("DELETE /tenants/{id}", admin, ok(a.deleteTenant), "Delete a tenant that has no users or groups")

	add("GET /plans", public, ok(a.plans), "List the plans")
	add("POST /checkout", signedIn, ok(a.checkout), "Begin to buy a plan at Stripe")
	add("POST /billing-portal", signedIn, ok(a.billingPortal), "Open Stripe's portal, to change or cancel one's subscription")
	add("POST /webhook", public, ok(a.webhook), "Stripe's events, signed in Stripe-Signature", ownLimit)
	add("POST /usage", signedIn, ok(a.addUsage), "Add to a user's meter, or give back; needs the internal or the static key", acceptsInternal)

	add("GET /users", admin, ok(a.listUsers), "List users")
	add("POST /users", admin, replies(http.StatusCreated, a.createUser), "Create a user")
	add("GET /users/{id}", admin, ok(a.getUser), "Read a user")
	add("POST /users/{id}", admin, ok(a.updateUser), "Change a user")
	add("PATCH /users/{id}", admin, ok(a.updateUser), "Change a user")
	add("DELETE /users/{id}", admin, ok(a.deleteUser), "Delete a user and all their data")
	add("POST /users/{id}/lock", admin, ok(a.lockUser), "Lock a user, and end their sessions")
	add("POST /users/{id}/unlock", admin, ok(a.unlockUser), "Unlock a user")
	add("POST /users/{id}/reset-link", admin, ok(a.newResetLink), "Make a link that resets a user's password, to pass on by hand")
	add("DELETE /users/{id}/totp", admin, ok(a.resetTOTP), "Remove a user's second factor")
	add("GET /users/{id}/sessions", admin, ok(a.userSessions), "List a user's sessions")
	add("DELETE /users/{id}/sessions", admin, ok(a.revokeUserSessions), "End a user's sessions")
	add("DELETE /users/{id}/sessions/{session_id}", admin, ok(a.revokeUserSession), "End one of a user's sessions, by its id or its token's sid")
	add("GET /audit", admin, ok(a.auditEvents), "Read the audit log, newest first")
}
