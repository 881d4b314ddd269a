package notice

import (
	"cmp"
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// InvitationPath is the page that an invitation's link opens.
	InvitationPath = "/auth/invitation"
	invitationLife = 7 * 24 * time.Hour
	maxQuotedName  = 60
)

// Renew gives an invitation a new code and a new life, and returns the email that carries the code.
func Renew(s *config.Settings, i *store.Invitation) Email {
	code := secret.ShortDigest(secret.NewToken())
	i.Digest, i.ExpiresAt = secret.Digest(code), s.Timestamp().Add(invitationLife)
	return Email{Kind: Invitation, To: i.Email, InvitationCode: code, Site: Site{TenantID: i.TenantID}}
}

// OriginFor returns where a link into an account leads: to its tenant's host. That host may be a customer's to point
// anywhere, so a link into an admin's account never goes there. u is nil if there is no account yet.
func OriginFor(ctx context.Context, s *config.Settings, r store.Reader, u *identity.User, tenantID string) (string, error) {
	if u != nil && u.IsAdmin {
		return s.PublicURL, nil
	}
	return tenant.HomeOrigin(ctx, s, r, tenantID)
}

// InvitationLink returns the link of an invitation's code.
func InvitationLink(ctx context.Context, s *config.Settings, r store.Reader, i *store.Invitation, code string) (string, error) {
	invitee, err := store.OrNil(r.User(ctx, i.UserID))
	if err != nil {
		return "", err
	}
	origin, err := OriginFor(ctx, s, r, invitee, i.TenantID)
	return origin + s.Path(InvitationPath) + "?" + url.Values{"code": {code}}.Encode(), err
}

// Inviter says who sent an invitation. Anyone can give themselves any name, so their confirmed email goes with it.
func Inviter(i *store.Invitation) string {
	if name := quotable(i.SenderName); name != "" && i.SenderEmail != "" {
		return name + " (" + i.SenderEmail + ")"
	}
	return cmp.Or(i.SenderEmail, "An administrator")
}

// Offer says in one sentence who invites to what.
func Offer(i *store.Invitation, siteName string) string {
	if i.GroupID == "" {
		return Inviter(i) + " has invited you to " + siteName + "."
	}
	return Inviter(i) + " has invited you to the group “" + cmp.Or(quotable(i.GroupName), i.GroupSlug) + "” at " + siteName + "."
}

// quotable returns a name that a user chose, or "" if it could carry a message or a link to a stranger.
// Mail programs make a link of anything that looks like a host.
func quotable(name string) string {
	dotted := strings.Contains(strings.ReplaceAll(name+" ", ". ", ""), ".")
	if dotted || strings.ContainsAny(name, "@:") || name != identity.CleanText(name, maxQuotedName) {
		return ""
	}
	return name
}

// addInvitation completes the mail of an invitation. It reports false if that no longer holds.
func (s *Sender) addInvitation(ctx context.Context, e Email, m *mail.Message) (wanted bool, err error) {
	i, err := store.OrNil(s.db.InvitationByDigest(ctx, secret.Digest(e.InvitationCode)))
	if i == nil || s.admission.CheckInvitation(i) != nil {
		return false, err
	}
	m.Subject, m.Intro, m.Action = "You are invited to "+m.Site, Offer(i, m.Site), "Accept the invitation"
	m.Outro = "The link works once, for 7 days. If you did not expect this, ignore it."
	if m.Code != "" {
		m.Intro += " Open the link, or enter this code where the site asks for one:"
		m.Outro = "The link works once, for 7 days, and the code for 15 minutes."
	}
	m.Link, err = InvitationLink(ctx, s.settings, s.db.Reader, i, e.InvitationCode)
	return err == nil, err
}
