package admin

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the links that a system admin makes for others: invitations, and password resets.

const (
	invitePath = kit.UsersPath + "/invite"
	// maxInvitedAtOnce keeps the page of links short enough to work through.
	maxInvitedAtOnce = 50
	// newestInvitations is how many are shown under the list of users.
	newestInvitations = 5
)

func (p *Pages) invitePage(v *gate.Visit) (*kit.Page, error) {
	fields, fieldsErr := p.inviteFields(v)
	form := &kit.Section{Title: "Who", Intro: "Each gets a mail with a link, which works for 7 days.", Form: kit.Button("invite", "Invite", fields...)}
	if !p.Settings.SendsMail() {
		form.Intro = "Mail is off, so you get a link for each, to pass on. It works for 7 days."
	}
	open, next, err := p.Account.InvitationsSection(v, store.InvitationFilter{}, kit.AskedPage(v))
	list := kit.List(v, "Search invitations", next, open.Table.Empty, open.Table.Columns...)
	list.Title, list.Table.Rows = open.Title, open.Table.Rows
	return &kit.Page{Title: "Invite people", Up: p.LinkTo("Users", kit.UsersPath), Sections: []*kit.Section{form, list}}, cmp.Or(fieldsErr, err)
}

func (p *Pages) inviteFields(v *gate.Visit) ([]kit.Field, error) {
	fields := []kit.Field{kit.EmailField("Emails", "", "off").WithHint("One or more, with commas or spaces between them.")}
	groups, groupsErr := p.DB.OldestGroupNames(v, kit.MaxSuggestions)
	if len(groups) > 0 {
		fields = append(fields, kit.Picker("group", "Group", "", "None", kit.ChoicesOf(groups)).HalfWidth(), account.GroupRoleField("group_role", "Role in the group"))
	}
	fields = append(fields, p.roleField("")...)
	tenant, err := p.TenantField(v, "")
	if tenant != nil {
		fields = append(fields, tenant.HalfWidth())
	}
	return fields, cmp.Or(groupsErr, err)
}

// postedEmails checks every address before anyone is invited.
func postedEmails(v *gate.Visit) (emails []string, err error) {
	for _, typed := range strings.FieldsFunc(kit.Posted(v, "email"), func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }) {
		email, err := identity.ParseEmail(typed)
		if err != nil {
			return nil, identity.Invalid("email", "“%s” is not an email address.", identity.CleanText(typed, 100))
		}
		if !slices.Contains(emails, email) {
			emails = append(emails, email)
		}
		if len(emails) > maxInvitedAtOnce {
			return nil, identity.Invalid("email", "Invite at most %d people at a time.", maxInvitedAtOnce)
		}
	}
	if emails == nil {
		return nil, identity.Invalid("email", "Give at least one email address.")
	}
	return emails, nil
}

// invitePeople goes on past an address that is refused, since the links that are made already are shown only once.
func (p *Pages) invitePeople(v *gate.Visit) (kit.Outcome, error) {
	emails, err := postedEmails(v)
	if err != nil {
		return kit.Outcome{}, err
	}
	request := invite.Request{Group: kit.Posted(v, "group"), Role: kit.Posted(v, "role"), Tenant: kit.Posted(v, "tenant")}
	if request.Group != "" {
		request.GroupRole = identity.GroupRole(kit.Posted(v, "group_role"))
	}
	var links, refused []*kit.Section
	for _, request.Email = range emails {
		created, refusal := p.Invites.Create(v, request, invite.Operator, v.Caller())
		if refusal != nil {
			err = cmp.Or(err, refusal)
			refused = append(refused, &kit.Section{Title: request.Email, Intro: v.Disclose(refusal).Message, Badges: []kit.Badge{{Text: "Not invited", Tone: kit.Bad}}})
			continue
		}
		links = append(links, p.Account.LinkSection(created))
	}
	if links == nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Once: account.LinksPage(p.Settings.Path(kit.UsersPath), append(refused, links...)...)}, nil
}

// openInvitations returns a section with the newest open invitations that a filter keeps, or none if there is none.
func (p *Pages) openInvitations(v *gate.Visit, only store.InvitationFilter, search string) ([]*kit.Section, error) {
	s, more, err := p.Account.InvitationsSection(v, only, store.Page{Limit: newestInvitations, Search: search})
	if len(s.Table.Rows) == 0 {
		return nil, err
	}
	if more != "" {
		s.Button = p.LinkTo("See all invitations", invitePath)
	}
	return []*kit.Section{s}, err
}

func (p *Pages) newResetLink(v *gate.Visit) (kit.Outcome, error) {
	link, err := p.Passwords.ResetLink(v, kit.PathID(v), v.Caller())
	return kit.Outcome{Once: &kit.Page{
		Title: "Reset link", Button: &kit.Link{Text: "Done", URL: kit.OwnPath(v)},
		Sections: []*kit.Section{{Title: "Pass it on", Intro: "It works once, for 24 hours, and is not shown again. Whoever opens it can take the account.", Code: link}},
	}}, err
}
