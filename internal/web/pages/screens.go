package pages

import (
	"maps"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

const (
	passkeysPath = kit.SecurityPath + "/passkeys"
	totpPath     = kit.SecurityPath + "/totp"
)

// addScreens lists every screen, who may see it, and what can be done there.
func (p *Pages) addScreens() {
	var (
		signedIn   = policy.Rule{}
		groupAdmin = policy.Rule{Group: &policy.GroupRule{From: "path.id", Role: identity.GroupAdmin}}
		admin      = policy.Rule{Admin: true}
	)
	runGroup := kit.Actions{"add": p.addMember, "role": p.setMemberRole, "remove": p.removeMember, "key": p.newKey, "delete-key": p.deleteKey}
	fullGroup := kit.Actions{"rename": p.renameGroup, "delete": p.deleteGroup}
	maps.Copy(fullGroup, runGroup)

	p.AddScreen(kit.AccountPath, signedIn, p.profilePage, kit.Actions{"profile": p.saveProfile, "email": p.changeEmail, "delete": p.deleteAccount})
	p.AddScreen(kit.SecurityPath, signedIn, p.securityPage, kit.Actions{"password": p.changePassword, "remove-totp": p.removeOwnTOTP})
	p.AddScreen(passkeysPath+"/{id}", signedIn, p.passkeyPage, kit.Actions{"rename": p.renamePasskey, "remove": p.removePasskey})
	p.AddScreen(totpPath, signedIn, p.totpPage, kit.Actions{"enrol": p.enrolTOTP, "confirm": p.confirmTOTP})
	p.AddScreen(kit.SessionsPath, signedIn, p.sessionsPage, kit.Actions{"end": p.endOwnSession, "end-all": p.endOwnSessions})
	p.AddScreen(kit.PlanPath, signedIn, p.planPage, kit.Actions{"checkout": p.checkout, "portal": p.openPortal})
	p.AddScreen(kit.OwnGroupsPath, signedIn, p.ownGroupsPage, nil)
	p.AddScreen(kit.OwnGroupsPath+"/{id}", groupAdmin, p.ownGroupPage, runGroup)

	p.AddScreen(kit.AdminPath, admin, p.overviewPage, nil)
	p.AddScreen(kit.UsersPath, admin, p.usersPage, nil)
	p.AddScreen(kit.UsersPath+"/new", admin, p.newUserPage, kit.Actions{"create": p.createUser})
	p.AddScreen(kit.UsersPath+"/{id}", admin, p.userPage, kit.Actions{
		"profile": p.saveUserProfile, "email": p.saveUserEmail, "access": p.saveUserAccess, "password": p.setUserPassword,
		"remove-totp": p.removeUserTOTP, "end": p.endUserSession, "end-all": p.endUserSessions,
		"lock": p.lockUser, "unlock": p.unlockUser, "delete": p.deleteUser,
	})
	p.AddScreen(kit.GroupsPath, admin, p.groupsPage, kit.Actions{"create": p.createGroup})
	p.AddScreen(kit.GroupsPath+"/{id}", admin, p.groupPage, fullGroup)
	p.AddScreen(kit.TenantsPath, admin, p.tenantsPage, kit.Actions{"create": p.createTenant})
	p.AddScreen(kit.TenantsPath+"/{id}", admin, p.tenantPage, kit.Actions{"save": p.saveTenant, "brand": p.saveBrand, "delete": p.deleteTenant})
	p.AddScreen(kit.AuditPath, admin, p.auditPage, nil)
	p.AddScreen(kit.RulesPath, admin, p.rulesPage, nil)
}
