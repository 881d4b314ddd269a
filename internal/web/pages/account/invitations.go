package account

import (
	"cmp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is invitations as their senders see them: system admins, and the admins of a group.

var invitationBadges = map[string]kit.Badge{
	invite.Invited: {Text: "Invited", Tone: kit.Plain},
	invite.Expired: {Text: "Expired", Tone: kit.Bad},
	invite.Void:    {Text: "No longer valid", Tone: kit.Bad},
}

// InvitationsSection lists a page of open invitations, with the buttons that InvitationActions serves.
// more is the cursor of the next page.
func (p *Pages) InvitationsSection(v *gate.Visit, only store.InvitationFilter, page store.Page) (s *kit.Section, more string, err error) {
	list, more, err := p.Invites.List(v, only, page)
	s = &kit.Section{Title: "Invitations", Table: &kit.Table{Columns: []string{"Email", "Invited to", "Expires", ""}, Empty: "No invitation is open."}}
	resend := "Resend"
	if !p.Settings.SendsMail() && v.Identity().Admin {
		resend = "New link"
	}
	for _, i := range list {
		who := kit.Cell{Text: i.Email, Badges: []kit.Badge{invitationBadges[i.Status]}}
		if i.InvitedBy != "" {
			who.Note = "by " + i.InvitedBy
		}
		id := kit.Hidden("invitation", i.ID)
		s.Table.Add(who, offerCell(i), kit.Text(kit.Date(i.ExpiresAt)), kit.Cell{Buttons: []*kit.Form{
			{Does: "resend", Submit: resend, Of: i.Email, Fields: []kit.Field{id}},
			{Does: "revoke", Submit: "Revoke", Of: i.Email, Fields: []kit.Field{id}},
		}})
	}
	return s, more, err
}

func offerCell(i invite.Summary) kit.Cell {
	var notes []string
	for _, note := range [][2]string{{"as ", i.GroupRole}, {"role ", i.Role}, {"tenant ", i.Tenant}} {
		if note[1] != "" {
			notes = append(notes, note[0]+note[1])
		}
	}
	return kit.Cell{Text: cmp.Or(i.GroupName, "The site"), Note: strings.Join(notes, ", ")}
}

// InvitationActions adds what can be done in an InvitationsSection to a screen's other actions.
func (p *Pages) InvitationActions(actions kit.Actions) kit.Actions {
	actions["resend"], actions["revoke"] = p.resendInvitation, p.revokeInvitation
	return actions
}

func senderRole(v *gate.Visit) (invite.SenderRole, error) {
	isAdmin, err := v.AsAdmin()
	return invite.SenderRole(isAdmin), err
}

// LinkSection shows a system admin the link of an invitation that has just been sent.
func (p *Pages) LinkSection(created *invite.Created) *kit.Section {
	s := &kit.Section{Title: created.Invitation.Email, Intro: "The invitation is on its way by mail. You can also give them this link.", Code: created.Link}
	if !p.Settings.SendsMail() {
		s.Intro = "Mail is off on this site, so nothing was sent. Give them this link yourself."
	}
	return s
}

// LinksPage is the page for LinkSections, with a way back.
func LinksPage(back string, sections ...*kit.Section) *kit.Page {
	return &kit.Page{
		Title: "Invited", Intro: "A link works once, for 7 days, and is not shown again. Whoever opens it gets that address's account.",
		Button: &kit.Link{Text: "Done", URL: back}, Sections: sections,
	}
}

// afterSending shows the link to whoever may see it.
func (p *Pages) afterSending(v *gate.Visit, created *invite.Created, err error) (kit.Outcome, error) {
	switch {
	case err != nil:
		return kit.Outcome{}, err
	case created.Link != "":
		return kit.Outcome{Once: LinksPage(kit.OwnPath(v), p.LinkSection(created))}, nil
	case !p.Settings.SendsMail():
		return kit.Say("invited-without-mail"), nil
	}
	return kit.Say("invited"), nil
}

func (p *Pages) inviteMember(v *gate.Visit, email string, role identity.GroupRole) (kit.Outcome, error) {
	as, err := senderRole(v)
	if err != nil {
		return kit.Outcome{}, err
	}
	created, err := p.Invites.Create(v, invite.Request{Email: email, Group: kit.PathID(v), GroupRole: role}, as, v.Caller())
	return p.afterSending(v, created, err)
}

func (p *Pages) resendInvitation(v *gate.Visit) (kit.Outcome, error) {
	as, err := senderRole(v)
	if err != nil {
		return kit.Outcome{}, err
	}
	created, err := p.Invites.Resend(v, kit.PostedID(v, "invitation"), as, v.Caller())
	return p.afterSending(v, created, err)
}

func (p *Pages) revokeInvitation(v *gate.Visit) (kit.Outcome, error) {
	as, err := senderRole(v)
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Say("revoked"), p.Invites.Revoke(v, kit.PostedID(v, "invitation"), as, v.Caller())
}
