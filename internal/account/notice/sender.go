package notice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ResetSender is an outside service that sends its own emails for resetting the passwords that it keeps.
type ResetSender interface {
	// SendReset reports false if the password of that email's user is not the service's to reset.
	SendReset(ctx context.Context, email, clientID string) (handled bool, err error)
}

// ErrCannotMail is a ResetSender's request that Gatehouse mail a code of its own. The service will take the new password.
var ErrCannotMail = errors.New("the service that keeps the password cannot send mail")

// Sender writes and delivers the emails of a Queue.
type Sender struct {
	settings  *config.Settings
	db        *store.DB
	users     *users.Service
	admission *admission.Service
	codes     *mailcode.Service
	smtp      *mail.Sender
	resets    ResetSender
}

// NewSender returns a Sender. resets may be nil.
func NewSender(
	settings *config.Settings, db *store.DB, users *users.Service, admission *admission.Service, codes *mailcode.Service,
	smtp *mail.Sender, resets ResetSender,
) *Sender {
	return &Sender{settings: settings, db: db, users: users, admission: admission, codes: codes, smtp: smtp, resets: resets}
}

func (s *Sender) deliver(ctx context.Context, e Email) error {
	text, known := texts[e.Kind]
	if !known {
		return fmt.Errorf("a mail of kind %q is for a newer release to send", e.Kind)
	}
	if text.purpose == mailcode.Reset && s.resets != nil {
		if handled, err := s.resets.SendReset(ctx, e.To, e.ClientID); errors.Is(err, ErrCannotMail) {
			e.Stamp = mailcode.OnBehalf
		} else if handled || err != nil {
			return err
		}
	}
	m := text.Message
	m.To = identity.ASCIIEmail(e.To)
	if wanted, err := s.write(ctx, e, text.purpose, &m); !wanted || err != nil {
		return err
	}
	err := s.smtp.Send(ctx, m)
	if errors.Is(err, mail.ErrRejected) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err)
	}
	return err
}

// write gives a message its brand, its code and its link. It reports false if there is no one to write to.
func (s *Sender) write(ctx context.Context, e Email, purpose string, m *mail.Message) (wanted bool, err error) {
	t, err := s.tenantOf(ctx, e)
	if err != nil {
		return false, err
	}
	m.Site, m.Color = cmp.Or(t.BrandName, t.Name, s.settings.Brand.Name), cmp.Or(t.BrandColor, s.settings.Brand.Color)
	if purpose != "" {
		user, wanted, err := s.recipient(ctx, e)
		if !wanted {
			return false, err
		}
		short, long, err := s.codes.Issue(ctx, store.Code{Purpose: purpose, Email: e.To, UserID: user.ID, Stamp: e.Stamp, Unproven: e.Unproven})
		if err != nil {
			return false, err
		}
		if m.Code = short; m.Action != "" {
			m.Link = s.link(e, user, purpose, long)
		} else { // With no link, a stranger's wrong guesses would otherwise stop the owner.
			m.Outro += " If the page does not take it, enter this longer one: " + long
		}
	}
	if e.InvitationCode != "" {
		return s.addInvitation(ctx, e, m)
	}
	return true, nil
}

// tenantOf returns the tenant whose brand an email wears: that of its user, or else that of the site which it is about.
// The default tenant is a Tenant with no id.
func (s *Sender) tenantOf(ctx context.Context, e Email) (*identity.Tenant, error) {
	id := e.Site.TenantID
	if e.InvitationCode == "" {
		user, err := s.users.FindHolder(ctx, cmp.Or(e.UserID, e.To))
		if identity.IsOutage(err) {
			return nil, err
		} else if err == nil {
			id = user.LastTenantID()
		}
	}
	t, err := store.OrNil(s.db.Tenant(ctx, id))
	return cmp.Or(t, new(identity.Tenant)), err
}

// recipient says whose code an email would carry, and whether it should be sent at all.
// For someone without an account, that is a user with no id.
func (s *Sender) recipient(ctx context.Context, e Email) (u *identity.User, wanted bool, err error) {
	if e.Kind == ConfirmNewEmail {
		u, err = s.users.Get(ctx, e.UserID)
	} else {
		u, err = s.users.ByEmail(ctx, e.To)
	}
	switch {
	case errors.Is(err, identity.ErrUserNotFound):
		if _, err := identity.ParseEmail(e.To); err != nil {
			return nil, false, nil // No account could be made with it.
		}
		stranger := identity.Caller{TenantID: e.Site.TenantID, OpenSignup: e.Site.OpenSignup}
		u = &identity.User{TenantID: e.Site.TenantID}
		if e.Kind != Link {
			return u, e.Kind == Confirm && s.admission.MaySignUp(e.To, stranger) == nil, nil
		}
		invitation, err := s.admission.InvitationFor(ctx, s.db.Reader, e.To, false, stranger)
		return u, invitation != nil || s.admission.MaySignUpByButton(e.To, stranger) == nil, err
	case err != nil || u.Usable() != nil:
		return nil, false, err
	case e.Kind == ConfirmNewEmail:
		return u, s.codes.Stamp(u) == e.Stamp, nil
	}
	return u, e.Kind != Confirm || !u.EmailVerified, nil
}

// link returns the URL of the page that takes a code, or "" if the site's URL is not known.
func (s *Sender) link(e Email, user *identity.User, page, code string) string {
	origin := s.settings.PublicURL
	// A code must not be sent to a host that is another tenant's, nor an admin's to any tenant's: see OriginFor.
	if user.TenantID == e.Site.TenantID && !user.IsAdmin {
		origin = cmp.Or(e.Site.Origin, origin)
	}
	if origin == "" {
		return ""
	}
	query := url.Values{"email": {e.To}, "code": {code}}
	if e.ReturnTo != "" {
		query.Set("return_to", e.ReturnTo)
	}
	return origin + s.settings.Path("/auth/"+page+"?"+query.Encode())
}
