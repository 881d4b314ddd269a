package notice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// letter is a mail that is still to be written. Whether there is anyone to write to, and the code, are both settled
// when it is sent. So a request takes as long for any address, and a mail that an outage delayed has a fresh code.
type letter struct {
	Kind     string `json:"kind"`
	To       string `json:"to"`
	ReturnTo string `json:"return_to,omitempty"`
	Site     site   `json:"site,omitzero"`
	// ClientID is the client that Keycloak's own mail leads back to.
	ClientID string `json:"client_id,omitempty"`
	// UserID and Stamp say whose address To is to become.
	UserID string `json:"user_id,omitempty"`
	Stamp  string `json:"stamp,omitempty"`
	// Unproven says that whoever asked for it did not show that the account is theirs.
	Unproven bool `json:"unproven,omitempty"`
}

// site is the tenant's host at which a letter was asked for.
type site struct {
	TenantID   string `json:"tenant_id"`
	Origin     string `json:"origin"`
	OpenSignup bool   `json:"open_signup"`
}

func siteOf(by identity.Caller) site { return site{by.TenantID, by.Origin, by.OpenSignup} }

const (
	confirmLetter         = "confirm"
	newAddressLetter      = "new-address"
	resetLetter           = "reset"
	inviteLetter          = "invite"
	addressChangedLetter  = "address-changed"
	passwordChangedLetter = "password-changed"
)

const (
	ignoreIt  = "The code works once, for 15 minutes. If you did not ask for it, do not use it: nothing changes until you do."
	wasNotYou = "If that was not you, tell the site's administrator at once."
)

// wording holds each letter's text. Those with a purpose get a code, and a link to the page of that name.
var wording = map[string]struct {
	purpose string
	mail.Message
}{
	confirmLetter: {mailcode.Confirm, mail.Message{
		Subject: "Confirm your email address", Intro: "To confirm your email address, enter this code:",
		Action: "Confirm in your browser", Outro: ignoreIt,
	}},
	newAddressLetter: {mailcode.Confirm, mail.Message{
		Subject: "Confirm your new email address", Intro: "To move your account to this email address, enter this code:",
		Action: "Confirm in your browser", Outro: ignoreIt,
	}},
	resetLetter: {mailcode.Reset, mail.Message{
		Subject: "Reset your password", Intro: "To choose a new password, enter this code:",
		Action: "Choose it in your browser", Outro: ignoreIt,
	}},
	inviteLetter: {mailcode.Reset, mail.Message{
		Subject: "Choose a password for your new account", Intro: "An administrator made an account for you. To choose its password, enter this code:",
		Action: "Choose it in your browser", Outro: `The code works once, for 15 minutes. After that, use "Forgot your password?" on the sign-in page.`,
	}},
	addressChangedLetter: {"", mail.Message{
		Subject: "Your email address was changed", Intro: "Your account has moved to another email address.", Outro: wasNotYou,
	}},
	passwordChangedLetter: {"", mail.Message{
		Subject: "Your password was changed", Intro: "Your account has a new password, and its other sessions were ended.", Outro: wasNotYou,
	}},
	// A change of factor is told under its audit event's name.
	string(audit.PasskeyAdded): {"", mail.Message{
		Subject: "A passkey was added", Intro: "A passkey was added to your account. It signs in without your password.", Outro: wasNotYou,
	}},
	string(audit.PasskeyRemoved): {"", mail.Message{
		Subject: "A passkey was removed", Intro: "A passkey was removed from your account. Resetting the password removes them all, and changing it can.", Outro: wasNotYou,
	}},
	string(audit.TOTPEnabled): {"", mail.Message{
		Subject: "A second factor was added", Intro: "Your account now asks for a code from an authenticator app, after the password.", Outro: wasNotYou,
	}},
	string(audit.TOTPRemoved): {"", mail.Message{
		Subject: "Your second factor was removed", Intro: "Your account no longer asks for a code after the password.",
		Outro: "If you did not ask for that, tell the site's administrator at once.",
	}},
}

func (s *Sender) deliver(ctx context.Context, l letter) error {
	text, known := wording[l.Kind]
	if !known {
		return fmt.Errorf("a mail of kind %q is for a newer release to send", l.Kind)
	}
	if text.purpose == mailcode.Reset && s.resets != nil {
		if sent, err := s.resets.SendReset(ctx, l.To, l.ClientID); sent || err != nil {
			return err
		}
	}
	m := text.Message
	m.To = l.To
	if text.purpose != "" {
		user, wanted, err := s.recipient(ctx, l)
		if !wanted {
			return err
		}
		short, long, err := s.codes.Issue(ctx, store.Code{Purpose: text.purpose, Email: l.To, UserID: user.ID, Stamp: l.Stamp, Unproven: l.Unproven})
		if err != nil {
			return err
		}
		m.Code = short
		// A code must not be sent to a host that is another tenant's.
		if origin := cmp.Or(ifTrue(user.TenantID == l.Site.TenantID, l.Site.Origin), s.settings.PublicURL); origin != "" {
			query := url.Values{"email": {l.To}, "code": {long}}
			if l.ReturnTo != "" {
				query.Set("return_to", l.ReturnTo)
			}
			m.Link = origin + s.settings.Path("/auth/"+text.purpose+"?"+query.Encode())
		}
	}
	err := s.smtp.Send(ctx, m)
	if errors.Is(err, mail.ErrRejected) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err)
	}
	return err
}

// recipient says whose code a letter would carry, and whether it should be sent at all.
// For an address without an account, that is a user with no id.
func (s *Sender) recipient(ctx context.Context, l letter) (u *identity.User, wanted bool, err error) {
	if l.Kind == newAddressLetter {
		u, err = s.users.Get(ctx, l.UserID)
	} else {
		u, err = s.users.ByEmail(ctx, l.To)
	}
	switch {
	case errors.Is(err, identity.ErrUserNotFound):
		stranger := identity.Caller{TenantID: l.Site.TenantID, OpenSignup: l.Site.OpenSignup}
		return &identity.User{TenantID: l.Site.TenantID}, l.Kind == confirmLetter && s.admission.MaySignUp(l.To, stranger) == nil, nil
	case err != nil || u.Usable() != nil:
		return nil, false, err
	case l.Kind == newAddressLetter:
		return u, s.codes.Stamp(u) == l.Stamp, nil
	}
	return u, l.Kind != confirmLetter || !u.EmailVerified, nil
}
