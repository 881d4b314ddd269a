package admin

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is one user, as an admin sees and changes them.

func (p *Pages) userPage(v *gate.Visit) (*kit.Page, error) {
	u, err := p.Users.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	summary, summaryErr := p.userSummary(v, u)
	sessions, sessionsErr := p.Account.SessionsSection(v, u.ID)
	rights, rightsErr := p.accessFields(v, u)
	totp, totpErr := p.Factors.TOTPStatus(v, u.ID)
	invited, invitedErr := p.DB.InvitedUsers(v, []string{u.ID})
	if err := cmp.Or(summaryErr, sessionsErr, rightsErr, totpErr, invitedErr); err != nil {
		return nil, err
	}
	sessions.Title = "Sessions"

	pg := &kit.Page{Title: account.NameOf(u), Intro: u.DisplayName(), Badges: userBadges(u, invited), Up: p.LinkTo("Users", kit.UsersPath)}
	if u.Email != "" {
		if pg.Sections, err = p.openInvitations(v, store.InvitationFilter{Email: u.Email}, ""); err != nil {
			return nil, err
		}
	}
	access := &kit.Section{Title: "Access", Intro: "A change holds from their next request.", Form: kit.Button("access", "Save access", rights...)}
	if p.Settings.UsesSSO() {
		access.Intro += " A role or tenant in the identity provider's token comes first."
	}
	pg.Add(summary, sessions)
	if err := p.addDelegations(v, pg, u.ID); err != nil {
		return nil, err
	}
	pg.Add(access, &kit.Section{Title: "Profile", Form: account.ProfileForm(u.Profile, false)}, p.emailSection(u))
	if p.Settings.ManagesAccounts() {
		pg.Add(&kit.Section{Title: "Password", Intro: "Setting it signs them out everywhere.", Form: kit.Button("password", "Set password", kit.NewPasswordField("New password"))})
		pg.Add(&kit.Section{
			Title: "Reset link", Form: kit.Button("reset-link", "Make a reset link"),
			Intro: "For a forgotten password or a lost passkey. With it they choose a new password, and their passkeys are removed. It is not mailed: you pass it on.",
		})
	}
	if totp.Enabled {
		pg.Add(kit.Irreversible("remove-totp", "Remove second factor", "For someone who has lost their app and their recovery codes. Be sure that it is they who ask."))
	}
	if u.Status == identity.Locked {
		pg.Add(&kit.Section{Title: "Unlock", Intro: "They can then sign in again.", Form: kit.Button("unlock", "Unlock user")})
	} else if u.ID != v.Identity().UserID {
		pg.Add(&kit.Section{Title: "Lock", Intro: "This signs them out everywhere, and keeps them out until they are unlocked.", Danger: true, Form: kit.Button("lock", "Lock user")})
	}
	pg.Add(kit.Irreversible("delete", "Delete user", "This cancels any subscription, and erases what is stored about them here."))
	return pg, nil
}

// addDelegations lists the user's personal keys and connected apps, as far as the site has either.
func (p *Pages) addDelegations(v *gate.Visit, pg *kit.Page, userID string) error {
	if p.Settings.PersonalKeys {
		keys, err := p.Account.KeysSection(v, userID)
		if err != nil {
			return err
		}
		keys.Title = "Personal keys"
		pg.Add(keys)
	}
	if !p.Settings.UsesOAuth() {
		return nil
	}
	apps, err := p.Account.AppsSection(v, userID)
	apps.Title = "Connected apps"
	pg.Add(apps)
	return err
}

func (p *Pages) emailSection(u *identity.User) *kit.Section {
	s := &kit.Section{Title: "Email", Intro: "A new address that is not known to be theirs waits for the code that is mailed to it.", Form: kit.Button("email", "Save email",
		kit.EmailField("Email", u.Email, "off"), kit.Checkbox("email_verified", "The address is known to be theirs", u.EmailVerified),
	)}
	if !p.Settings.SendsMail() {
		s.Intro = "Mail is off, so no code can be sent to a new address. Make sure that it is theirs, and tick the box."
	}
	return s
}

func (p *Pages) userSummary(v *gate.Visit, u *identity.User) (*kit.Section, error) {
	o, err := p.Users.Overview(v, u, nil)
	if err != nil {
		return nil, err
	}
	signIns, signInsErr := p.DB.SignInsOf(v, []string{u.ID})
	tenants, tenantsErr := p.DB.TenantNames(v, []string{u.LastTenantID()})
	if err := cmp.Or(signInsErr, tenantsErr); err != nil {
		return nil, err
	}
	var groups []string
	for _, m := range o.Groups {
		groups = append(groups, m.Name+" ("+string(m.Role)+")")
	}
	s := &kit.Section{Title: "Summary", Button: &kit.Link{Text: "See their audit log", URL: p.Settings.Path(kit.AuditPath) + "?user=" + url.QueryEscape(u.ID)}}
	for _, f := range []kit.Fact{
		{Name: "ID", Value: u.ID},
		{Name: "Created", Value: kit.Date(u.CreatedAt)},
		{Name: "Last sign-in", Value: p.LastUsed(signIns[u.ID].Last)},
		{Name: "Factors", Value: factorsOf(signIns[u.ID], "Authenticator app")},
		{Name: "Role", Value: o.Role},
		{Name: "Plan", Value: plan.Highest(p.Settings, o.Plan).Name},
		{Name: "Stripe customer", Value: o.Customer},
		{Name: "Tenant", Value: tenants[u.LastTenantID()]},
		{Name: "Groups", Value: strings.Join(groups, ", ")},
	} {
		if f.Value != "" {
			s.Facts = append(s.Facts, f)
		}
	}
	s.Bars, err = p.Account.UsageBars(v, u.ID, o.Plan)
	return s, err
}

func (p *Pages) updateUser(v *gate.Visit, change users.Change) (*identity.User, error) {
	u, err := p.Users.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	promotes := !u.IsAdmin && change.IsAdmin != nil && *change.IsAdmin
	if err := p.requireRecentIf(v, promotes || (u.IsAdmin && change.GivesAWayIn(u))); err != nil {
		return nil, err
	}
	return p.Manage.Update(v, u.ID, change, v.Caller())
}

// requireRecentIf guards what makes an admin, or opens an admin's account, from someone who finds a browser left open.
func (p *Pages) requireRecentIf(v *gate.Visit, needed bool) error {
	if !needed {
		return nil
	}
	return p.Sessions.RequireRecent(v, p.DB.Reader, v.Caller())
}

func (p *Pages) saveUserProfile(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.updateUser(v, users.Change{Profile: account.PostedProfile(v)})
	return kit.Say("saved"), err
}

func (p *Pages) saveUserAccess(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.updateUser(v, postedAccess(v))
	return kit.Say("saved"), err
}

func (p *Pages) setUserPassword(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.updateUser(v, users.Change{Password: new(kit.Posted(v, "password"))})
	return kit.Say("password-set"), err
}

func (p *Pages) saveUserEmail(v *gate.Visit) (kit.Outcome, error) {
	email, err := identity.ParseEmailAsSpelled(kit.Posted(v, "email"))
	if err != nil {
		return kit.Outcome{}, err
	}
	u, err := p.updateUser(v, users.Change{Email: &email, EmailVerified: new(kit.Ticked(v, "email_verified"))})
	switch {
	case err != nil || identity.SameEmail(u.Email, email):
		return kit.Say("saved"), err
	case p.Settings.SendsMail():
		return kit.Say("pending"), nil
	default:
		return kit.Say("pending-unsent"), nil
	}
}

func (p *Pages) removeUserTOTP(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("totp-removed"), p.Factors.RemoveTOTP(v, kit.PathID(v), v.Caller())
}

func (p *Pages) lockUser(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Manage.Lock(v, kit.PathID(v), v.Caller())
	return kit.Say("locked"), err
}

func (p *Pages) unlockUser(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Manage.Unlock(v, kit.PathID(v), v.Caller())
	return kit.Say("unlocked"), err
}

func (p *Pages) deleteUser(v *gate.Visit) (kit.Outcome, error) {
	if kit.PathID(v) == v.Identity().UserID {
		return p.Account.DeleteAccount(v)
	}
	return kit.Outcome{Notice: "deleted", Next: p.Settings.Path(kit.UsersPath)}, p.Manage.Delete(v, kit.PathID(v), v.Caller())
}

func (p *Pages) endUserSession(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("ended"), p.Sessions.Revoke(v, kit.PathID(v), kit.PostedID(v, "session"), v.Caller())
}

func (p *Pages) endUserSessions(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("ended"), p.Manage.SignOutEverywhere(v, kit.PathID(v), v.Caller())
}
