// Package admin has the screens of system admins.
package admin

import (
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// Pages holds what the handlers share. The wiring sets every field.
type Pages struct {
	*kit.Kit
	DB        *store.DB
	Audit     *audit.Log
	Outbox    *outbox.Outbox
	Health    *health.Monitor
	Sessions  *session.Service
	Groups    *group.Service
	Tenants   *tenant.Service
	Users     *users.Service
	Factors   *factor.Service
	Signups   *signup.Service
	Manage    *manage.Service
	Invites   *invite.Service
	Passwords *passwords.Service
	// Account has the parts that users see of themselves too.
	Account *account.Pages
	// Migration is nil unless users are moving to Keycloak.
	Migration Migration
}

// Add lists every screen, and what can be done on it.
func (p *Pages) Add() {
	admin := policy.Rule{Admin: true}
	groupActions := p.Account.GroupActions()
	groupActions["add-source"], groupActions["remove-source"] = p.addSource, p.removeSource

	p.AddScreen(kit.AdminPath, admin, p.overviewPage, kit.Actions{"retry": p.retryJob, "retry-all": p.retryAllJobs})
	p.AddScreen(kit.UsersPath, admin, p.usersPage, p.Account.InvitationActions(kit.Actions{}))
	p.AddScreen(invitePath, admin, p.invitePage, p.Account.InvitationActions(kit.Actions{"invite": p.invitePeople}))
	p.AddScreen(kit.UsersPath+"/new", admin, p.newUserPage, kit.Actions{"create": p.createUser})
	p.AddScreen(kit.UsersPath+"/{id}", admin, p.userPage, p.Account.RevokeActions(kit.PathID, p.Account.InvitationActions(kit.Actions{
		"profile": p.saveUserProfile, "email": p.saveUserEmail, "access": p.saveUserAccess, "password": p.setUserPassword,
		"remove-totp": p.removeUserTOTP, "end": p.endUserSession, "end-all": p.endUserSessions,
		"lock": p.lockUser, "unlock": p.unlockUser, "reset-link": p.newResetLink, "delete": p.deleteUser,
	})))
	p.AddScreen(kit.GroupsPath, admin, p.groupsPage, kit.Actions{"create": p.createGroup})
	p.AddScreen(kit.GroupsPath+"/{id}", admin, p.groupPage, groupActions)
	p.AddScreen(kit.TenantsPath, admin, p.tenantsPage, kit.Actions{"create": p.createTenant})
	p.AddScreen(kit.TenantsPath+"/{id}", admin, p.tenantPage, kit.Actions{"save": p.saveTenant, "brand": p.saveBrand, "delete": p.deleteTenant})
	p.AddScreen(kit.AuditPath, admin, p.auditPage, nil)
	p.AddScreen(kit.RulesPath, admin, p.rulesPage, nil)
}
