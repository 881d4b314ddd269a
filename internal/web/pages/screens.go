package pages

import (
	"maps"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

const (
	accountPath   = "/auth/account"
	securityPath  = accountPath + "/security"
	passkeysPath  = securityPath + "/passkeys"
	totpPath      = securityPath + "/totp"
	sessionsPath  = accountPath + "/sessions"
	planPath      = accountPath + "/plan"
	ownGroupsPath = accountPath + "/groups"

	adminPath   = "/auth/admin"
	usersPath   = adminPath + "/users"
	groupsPath  = adminPath + "/groups"
	tenantsPath = adminPath + "/tenants"
	auditPath   = adminPath + "/audit"
	rulesPath   = adminPath + "/rules"
)

// addScreens lists every screen, who may see it, and what can be done there.
func (p *Pages) addScreens() {
	var (
		signedIn   = policy.Rule{}
		groupAdmin = policy.Rule{Group: &policy.GroupRule{From: "path.id", Role: identity.GroupAdmin}}
		admin      = policy.Rule{Admin: true}
	)
	runGroup := actions{"add": p.addMember, "role": p.setMemberRole, "remove": p.removeMember, "key": p.newKey, "delete-key": p.deleteKey}
	fullGroup := actions{"rename": p.renameGroup, "delete": p.deleteGroup}
	maps.Copy(fullGroup, runGroup)

	for _, s := range []screen{
		{accountPath, signedIn, p.profilePage, actions{"profile": p.saveProfile, "email": p.changeEmail, "delete": p.deleteAccount}},
		{securityPath, signedIn, p.securityPage, actions{"password": p.changePassword, "remove-totp": p.removeOwnTOTP}},
		{passkeysPath + "/{id}", signedIn, p.passkeyPage, actions{"rename": p.renamePasskey, "remove": p.removePasskey}},
		{totpPath, signedIn, p.totpPage, actions{"enrol": p.enrolTOTP, "confirm": p.confirmTOTP}},
		{sessionsPath, signedIn, p.sessionsPage, actions{"end": p.endOwnSession, "end-all": p.endOwnSessions}},
		{planPath, signedIn, p.planPage, actions{"checkout": p.checkout, "portal": p.openPortal}},
		{ownGroupsPath, signedIn, p.ownGroupsPage, nil},
		{ownGroupsPath + "/{id}", groupAdmin, p.ownGroupPage, runGroup},

		{adminPath, admin, p.overviewPage, nil},
		{usersPath, admin, p.usersPage, nil},
		{usersPath + "/new", admin, p.newUserPage, actions{"create": p.createUser}},
		{usersPath + "/{id}", admin, p.userPage, actions{
			"profile": p.saveUserProfile, "email": p.saveUserEmail, "access": p.saveUserAccess, "password": p.setUserPassword,
			"remove-totp": p.removeUserTOTP, "end": p.endUserSession, "end-all": p.endUserSessions,
			"lock": p.lockUser, "unlock": p.unlockUser, "delete": p.deleteUser,
		}},
		{groupsPath, admin, p.groupsPage, actions{"create": p.createGroup}},
		{groupsPath + "/{id}", admin, p.groupPage, fullGroup},
		{tenantsPath, admin, p.tenantsPage, actions{"create": p.createTenant}},
		{tenantsPath + "/{id}", admin, p.tenantPage, actions{"save": p.saveTenant, "brand": p.saveBrand, "delete": p.deleteTenant}},
		{auditPath, admin, p.auditPage, nil},
		{rulesPath, admin, p.rulesPage, nil},
	} {
		p.addScreen(s)
	}
}

func (p *Pages) accountTabs() []*link {
	tabs := []*link{p.linkTo("Profile", accountPath), p.linkTo("Security", securityPath), p.linkTo("Sessions", sessionsPath)}
	if len(p.Settings.Plans) > 0 {
		tabs = append(tabs, p.linkTo("Plan", planPath))
	}
	return append(tabs, p.linkTo("Groups", ownGroupsPath))
}

func (p *Pages) adminTabs() []*link {
	return []*link{
		p.linkTo("Overview", adminPath), p.linkTo("Users", usersPath), p.linkTo("Groups", groupsPath),
		p.linkTo("Tenants", tenantsPath), p.linkTo("Audit", auditPath), p.linkTo("Rules", rulesPath),
	}
}
