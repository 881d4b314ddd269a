// Package notice sends users their emails. A flow puts one into the Queue, in its own transaction, and the Sender
// writes and delivers it afterwards.
package notice

import (
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
)

// Email is a message that is still to be written. Whether there is anyone to write to, and the code, are both settled
// when it is sent. So a request takes as long for any recipient, and an email that an outage delayed has a fresh code.
type Email struct {
	Kind     string `json:"kind"`
	To       string `json:"to"`
	ReturnTo string `json:"return_to,omitempty"`
	Site     Site   `json:"site,omitzero"`
	// ClientID is the client that a provider's own email leads back to.
	ClientID string `json:"client_id,omitempty"`
	// UserID and Stamp name the user who is changing their email to To, or from it. For Link, Stamp names the person.
	UserID string `json:"user_id,omitempty"`
	Stamp  string `json:"stamp,omitempty"`
	// Unproven says that whoever asked for it did not show that the account is theirs.
	Unproven bool `json:"unproven,omitempty"`
	// InvitationCode is the code of an invitation, which lasts longer than any outage and so is made beforehand.
	InvitationCode string `json:"invitation_code,omitempty"`
}

// Site is the tenant's host at which an email was asked for.
type Site struct {
	TenantID   string `json:"tenant_id"`
	Origin     string `json:"origin"`
	OpenSignup bool   `json:"open_signup"`
}

// SiteOf returns the caller's site.
func SiteOf(by identity.Caller) Site { return Site{by.TenantID, by.Origin, by.OpenSignup} }

// The kinds of email. A change of factor has the name of its audit event as its kind.
const (
	Confirm         = "confirm"
	ConfirmNewEmail = "new-address"
	Reset           = "reset"
	// Invite is the invitation into an account that an admin has made. It also has a code that resets the password.
	Invite          = "invite"
	Invitation      = "invitation"
	Link            = "link"
	EmailChanged    = "address-changed"
	PasswordChanged = "password-changed"
)

const (
	ignoreIt  = "The code works once, for 15 minutes. If you did not ask for it, do not use it: nothing changes until you do."
	wasNotYou = "If that was not you, tell the site's administrator at once."
)

// texts holds each kind's text. Those with a purpose get a code, and a link to the page of that name.
var texts = map[string]struct {
	purpose string
	mail.Message
}{
	Confirm: {mailcode.Confirm, mail.Message{
		Subject: "Confirm your email address", Intro: "To confirm your email address, enter this code:",
		Action: "Confirm in your browser", Outro: ignoreIt,
	}},
	ConfirmNewEmail: {mailcode.Confirm, mail.Message{
		Subject: "Confirm your new email address", Intro: "To move your account to this email address, enter this code:",
		Action: "Confirm in your browser", Outro: ignoreIt,
	}},
	Reset: {mailcode.Reset, mail.Message{
		Subject: "Reset your password", Intro: "To choose a new password, enter this code:",
		Action: "Choose it in your browser", Outro: ignoreIt,
	}},
	Invite: {mailcode.Reset, mail.Message{
		Subject: "Choose a password for your new account", Intro: "An administrator made an account for you. To choose its password, enter this code:",
		Action: "Choose it in your browser", Outro: `The code works once, for 15 minutes. After that, use "Forgot your password?" on the sign-in page.`,
	}},
	Invitation: {}, // See addInvitation.
	Link: {mailcode.Link, mail.Message{
		Subject: "Confirm your sign-in", Intro: "To sign in with another provider under this email address, enter this code on the page that asked for it:",
		Outro: "The code works once, for 15 minutes. If you did not ask for it, give it to nobody: it lets them into your account.",
	}},
	string(audit.ProviderLinked): {"", mail.Message{
		Subject: "A provider was linked", Intro: "An account at another provider can now sign in to your account. Its Security page lists them.", Outro: wasNotYou,
	}},
	string(audit.ProviderUnlinked): {"", mail.Message{
		Subject: "A provider was unlinked", Intro: "An account at another provider no longer signs in to your account. Its Security page lists those that do.", Outro: wasNotYou,
	}},
	EmailChanged: {"", mail.Message{
		Subject: "Your email address was changed", Intro: "Your account has moved to another email address.", Outro: wasNotYou,
	}},
	PasswordChanged: {"", mail.Message{
		Subject: "Your password was changed", Intro: "Your account has a new password, and its other sessions were ended.", Outro: wasNotYou,
	}},
	string(audit.PasskeyAdded): {"", mail.Message{
		Subject: "A passkey was added", Intro: "A passkey was added to your account. It signs in without your password.", Outro: wasNotYou,
	}},
	string(audit.PasskeyRemoved): {"", mail.Message{
		Subject: "A passkey was removed", Intro: "A passkey was removed from your account. Resetting the password removes them all, and changing it can.", Outro: wasNotYou,
	}},
	string(audit.PersonalKeyCreated): {"", mail.Message{
		Subject: "A personal key was made", Intro: "A personal key was made for your account. With it, a program acts as you. Your account's Keys page lists them.",
		Outro: "If that was not you, revoke the key there, change your password, and tell the site's administrator.",
	}},
	string(audit.TOTPEnabled): {"", mail.Message{
		Subject: "A second factor was added", Intro: "Your account now asks for a code from an authenticator app, after the password.", Outro: wasNotYou,
	}},
	string(audit.TOTPRemoved): {"", mail.Message{
		Subject: "Your second factor was removed", Intro: "Your account no longer asks for a code after the password.",
		Outro: "If you did not ask for that, tell the site's administrator at once.",
	}},
}
