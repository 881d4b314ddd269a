// Package account has the screens on which users look after their own account and groups.
// Its exported methods are the parts that the admin screens show too.
package account

import (
	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

const (
	passkeysPath = kit.SecurityPath + "/passkeys"
	totpPath     = kit.SecurityPath + "/totp"
)

// Pages holds what the handlers share. The wiring sets every field.
type Pages struct {
	*kit.Kit
	DB          *store.DB
	Sessions    *session.Service
	Groups      *group.Service
	Meters      *plan.Meters
	Billing     *billing.Service
	Users       *users.Service
	Factors     *factor.Service
	Passkeys    *passkey.Service
	Passwords   *passwords.Service
	Profiles    *profile.Service
	Manage      *manage.Service
	Links       *linking.Service
	Invites     *invite.Service
	Delegations *delegation.Service
	// BeginLink returns the address at which the caller signs in to a provider, to link it.
	BeginLink func(v *gate.Visit, providerID string) (string, error)
}

var errKeysAreOff = identity.ErrNotFound.Saying("Personal keys are off. If you run this site, set personal_keys to true, and restart Gatehouse.")

// Add lists every screen, who may see it, and what can be done on it.
func (p *Pages) Add() {
	signedIn := policy.Rule{}
	groupAdmin := policy.Rule{Group: &policy.GroupRule{From: "path.id", Role: identity.GroupAdmin}}

	p.AddScreen(kit.AccountPath, signedIn, p.profilePage, kit.Actions{"profile": p.saveProfile, "email": p.changeEmail, "delete": p.DeleteAccount})
	p.addSecurityScreens(signedIn)
	p.AddScreen(kit.SessionsPath, signedIn, p.sessionsPage, kit.Actions{"end": p.endOwnSession, "end-all": p.endOwnSessions})
	caller := func(v *gate.Visit) string { return v.Identity().UserID }
	if p.Settings.PersonalKeys {
		p.AddScreen(kit.KeysPath, signedIn, p.keysPage, p.RevokeActions(caller, kit.Actions{"create": p.createPersonalKey}))
	} else {
		p.AddScreen(kit.KeysPath, signedIn, func(*gate.Visit) (*kit.Page, error) { return nil, errKeysAreOff }, nil)
	}
	if p.Settings.UsesOAuth() {
		p.AddScreen(kit.AppsPath, signedIn, p.appsPage, p.RevokeActions(caller, kit.Actions{}))
	}
	p.AddScreen(kit.PlanPath, signedIn, p.planPage, kit.Actions{"checkout": p.checkout, "portal": p.openPortal})
	p.AddScreen(kit.OwnGroupsPath, signedIn, p.ownGroupsPage, kit.Actions{
		"create": p.createTeam, "leave": p.leaveGroup, "accept": p.acceptWaiting, "decline": p.declineWaiting,
	})
	p.AddScreen(kit.OwnGroupsPath+"/{id}", groupAdmin, p.ownGroupPage, p.GroupActions())
}

// GroupActions returns what can be done on GroupPage.
func (p *Pages) GroupActions() kit.Actions {
	return p.InvitationActions(kit.Actions{
		"add": p.addMember, "role": p.setMemberRole, "remove": p.removeMember, "key": p.newKey, "delete-key": p.deleteKey,
		"rename": p.renameGroup, "delete": p.deleteGroup,
	})
}
