package pages

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file is one user, as an admin sees and changes them.

func (p *Pages) userPage(v *gate.Visit) (*page, error) {
	u, err := p.Users.Get(v, pathID(v))
	if err != nil {
		return nil, err
	}
	summary, summaryErr := p.userSummary(v, u)
	sessions, sessionsErr := p.sessionsSection(v, u.ID)
	tenants, tenantsErr := p.DB.TenantSlugs(v, []string{u.TenantID})
	totp, totpErr := p.Factors.TOTPStatus(v, u.ID)
	if err := cmp.Or(summaryErr, sessionsErr, tenantsErr, totpErr); err != nil {
		return nil, err
	}
	sessions.Title = "Sessions"

	pg := &page{Title: nameOf(u), Intro: u.DisplayName(), Badges: userBadges(u), Up: p.linkTo("Users", usersPath)}
	access := &section{Title: "Access", Intro: "A change holds from their next request.", Form: button("access", "Save access", p.accessFields(u, tenants[u.TenantID])...)}
	if p.Settings.UsesSSO() {
		access.Intro += " A role or tenant in the identity provider's token comes first."
	}
	pg.add(summary, sessions, access,
		&section{Title: "Profile", Form: profileForm(u.Profile, false)},
		&section{Title: "Email", Intro: "A new address that is not known to be theirs waits for the code that is mailed to it.", Form: button("email", "Save email",
			addressField("Email", u.Email, "off"), checkbox("email_verified", "The address is known to be theirs", u.EmailVerified),
		)},
	)
	if p.Settings.ManagesAccounts() {
		pg.add(&section{Title: "Password", Intro: "Setting it signs them out everywhere.", Form: button("password", "Set password", newPasswordField("New password"))})
	}
	if totp.Enabled {
		pg.add(irreversible("remove-totp", "Remove second factor", "For someone who has lost their app and their recovery codes. Be sure that it is they who ask."))
	}
	if u.Status == identity.Locked {
		pg.add(&section{Title: "Unlock", Intro: "They can then sign in again.", Form: button("unlock", "Unlock user")})
	} else if u.ID != v.Identity().UserID {
		pg.add(&section{Title: "Lock", Intro: "This signs them out everywhere, and keeps them out until they are unlocked.", Danger: true, Form: button("lock", "Lock user")})
	}
	pg.add(irreversible("delete", "Delete user", "This cancels any subscription, and erases what is stored about them here."))
	return pg, nil
}

func (p *Pages) userSummary(v *gate.Visit, u *identity.User) (*section, error) {
	o, err := p.Users.Overview(v, u, nil)
	if err != nil {
		return nil, err
	}
	var groups []string
	for _, m := range o.Groups {
		groups = append(groups, m.Slug+" ("+string(m.Role)+")")
	}
	s := &section{Title: "Summary", Button: &link{"See their audit log", p.Settings.Path(auditPath) + "?user=" + url.QueryEscape(u.ID)}}
	for _, f := range []fact{
		{"ID", u.ID},
		{"Created", date(u.CreatedAt)},
		{"Role", o.Role},
		{"Plan", plan.Highest(p.Settings, o.Plan).Name},
		{"Tenant", o.Tenant},
		{"Groups", strings.Join(groups, ", ")},
	} {
		if f.Value != "" {
			s.Facts = append(s.Facts, f)
		}
	}
	s.Bars, err = p.usageBars(v, u.ID, o.Plan)
	return s, err
}

func (p *Pages) updateUser(v *gate.Visit, change users.Change) (*identity.User, error) {
	u, err := p.Users.Get(v, pathID(v))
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

func (p *Pages) saveUserProfile(v *gate.Visit) (outcome, error) {
	_, err := p.updateUser(v, users.Change{Profile: postedProfile(v)})
	return say("saved"), err
}

func (p *Pages) saveUserAccess(v *gate.Visit) (outcome, error) {
	_, err := p.updateUser(v, postedAccess(v))
	return say("saved"), err
}

func (p *Pages) setUserPassword(v *gate.Visit) (outcome, error) {
	_, err := p.updateUser(v, users.Change{Password: new(posted(v, "password"))})
	return say("password-set"), err
}

func (p *Pages) saveUserEmail(v *gate.Visit) (outcome, error) {
	email, err := identity.ParseEmail(posted(v, "email"))
	if err != nil {
		return outcome{}, err
	}
	u, err := p.updateUser(v, users.Change{Email: &email, EmailVerified: new(ticked(v, "email_verified"))})
	if err == nil && u.Email != email {
		return say("pending"), nil
	}
	return say("saved"), err
}

func (p *Pages) removeUserTOTP(v *gate.Visit) (outcome, error) {
	return say("totp-removed"), p.Factors.RemoveTOTP(v, pathID(v), v.Caller())
}

func (p *Pages) lockUser(v *gate.Visit) (outcome, error) {
	_, err := p.Manage.Lock(v, pathID(v), v.Caller())
	return say("locked"), err
}

func (p *Pages) unlockUser(v *gate.Visit) (outcome, error) {
	_, err := p.Manage.Unlock(v, pathID(v), v.Caller())
	return say("unlocked"), err
}

func (p *Pages) deleteUser(v *gate.Visit) (outcome, error) {
	if pathID(v) == v.Identity().UserID {
		return p.deleteAccount(v)
	}
	return outcome{Notice: "deleted", Next: p.Settings.Path(usersPath)}, p.Manage.Delete(v, pathID(v), v.Caller())
}
