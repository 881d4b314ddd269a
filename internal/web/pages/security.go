package pages

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func (p *Pages) securityPage(v *gate.Visit) (*page, error) {
	if !p.Settings.ManagesAccounts() {
		return &page{Title: "Security", Intro: "Your identity provider keeps your password and your other ways to sign in. Change them there."}, nil
	}
	passkeys, passkeysErr := p.passkeysSection(v)
	totp, totpErr := p.totpSection(v)
	next := newPasswordField("New password")
	next.Name = "new_password"
	password := &section{Title: "Password", Intro: "Changing it signs you out everywhere else.", Form: button("password", "Change password",
		field{Name: "username", Type: "owner", Value: v.Identity().Email},
		field{Name: "current_password", Label: "Current password", Type: "password", Autocomplete: "current-password"},
		next,
	)}
	if passkeys.Table != nil {
		password.Form.Fields = append(password.Form.Fields, checkbox("remove_passkeys", "Remove my passkeys too", false).
			hint("Do this if someone else may have been in your account. A passkey signs in without the password."))
	}
	return &page{Title: "Security", Intro: "How you prove that it is you.", Sections: []*section{password, passkeys, totp}}, cmp.Or(passkeysErr, totpErr)
}

func (p *Pages) changePassword(v *gate.Visit) (outcome, error) {
	change := passwords.Change{Current: posted(v, "current_password"), New: posted(v, "new_password"), RemovePasskeys: ticked(v, "remove_passkeys")}
	err := p.Passwords.Change(v, change, v.Caller())
	if err == nil {
		v.RememberDevice(v.Identity().Email)
	}
	return say("changed"), err
}

func (p *Pages) passkeysSection(v *gate.Visit) (*section, error) {
	s := &section{Title: "Passkeys", Intro: "Sign in with your fingerprint, your face or a security key, without a password."}
	if refusal := p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}); refusal != nil {
		s.Facts = []fact{{"Unavailable", refusal.Error()}}
	} else {
		s.Passkey = p.passkeyButton(v, "register", "Add a passkey", p.Settings.Path(securityPath)+"?notice=passkey-added")
	}
	keys, err := p.Passkeys.List(v, v.Identity().UserID)
	if len(keys) > 0 {
		s.Table = &table{Columns: []string{"Name", "Added", "Last used"}}
	}
	for _, key := range keys {
		s.Table.add(cell{Text: key.Name, URL: p.at(passkeysPath, key.ID), Note: key.RPID}, text(date(key.CreatedAt)), text(p.lastUsed(key.UsedAt)))
	}
	return s, err
}

func (p *Pages) passkeyPage(v *gate.Visit) (*page, error) {
	keys, err := p.Passkeys.List(v, v.Identity().UserID)
	i := slices.IndexFunc(keys, func(key store.Passkey) bool { return key.ID == pathID(v) })
	if i < 0 {
		return nil, cmp.Or(err, error(identity.ErrNotFound))
	}
	return &page{Title: keys[i].Name, Intro: "A passkey for " + keys[i].RPID + ".", Up: p.linkTo("Security", securityPath), Sections: []*section{
		{Title: "Name", Intro: "It helps you tell your passkeys apart.", Form: button("rename", "Rename", optional("name", "Name", keys[i].Name).required())},
		irreversible("remove", "Remove passkey", "It stops working here. Your device keeps its copy until you delete that too."),
	}}, nil
}

func (p *Pages) renamePasskey(v *gate.Visit) (outcome, error) {
	_, err := p.Passkeys.Rename(v, pathID(v), posted(v, "name"), v.Caller())
	return outcome{Notice: "saved", Next: p.Settings.Path(securityPath)}, err
}

func (p *Pages) removePasskey(v *gate.Visit) (outcome, error) {
	return outcome{Notice: "deleted", Next: p.Settings.Path(securityPath)}, p.Passkeys.Remove(v, pathID(v), v.Caller())
}

func (p *Pages) totpSection(v *gate.Visit) (*section, error) {
	s := &section{Title: "Second factor", Intro: "A code from an authenticator app, asked for after your password."}
	status, err := p.Factors.TOTPStatus(v, v.Identity().UserID)
	if status.Enabled {
		s.Badges, s.Facts = []badge{{"On", good}}, []fact{{"Recovery codes", fmt.Sprintf("%d left", status.RecoveryCodesLeft)}}
		s.Form = button("remove-totp", "Turn off")
	} else {
		s.Badges, s.Form = []badge{{"Off", plain}}, button("enrol", "Set up an authenticator app")
		s.Form.Action = p.Settings.Path(totpPath)
	}
	return s, err
}

// totpPage is where the setting up ends. The seed is shown once, so a wrong code leads to the form alone.
func (p *Pages) totpPage(*gate.Visit) (*page, error) {
	return p.enrolmentPage(&section{
		Title: "Add it to your app", Intro: "If your app does not have this account yet, start again.", Form: button("enrol", "Show a new QR code"),
	}), nil
}

func (p *Pages) enrolmentPage(first *section) *page {
	code := field{Name: "code", Label: "Code", Type: "text", InputMode: "numeric", Autocomplete: "one-time-code", Half: true}
	return &page{Title: "Set up a second factor", Up: p.linkTo("Security", securityPath), Sections: []*section{
		first, {Title: "Enter its code", Intro: "The six digits that the app shows now.", Form: button("confirm", "Turn on", code)},
	}}
}

func (p *Pages) enrolTOTP(v *gate.Visit) (outcome, error) {
	enrolment, err := p.Factors.EnrolTOTP(v, v.Caller())
	if err != nil {
		return outcome{}, err
	}
	return outcome{Once: p.enrolmentPage(&section{
		Title: "Add it to your app", Intro: "Scan this with an authenticator app, or type in the key below it.",
		QRCode: template.URL(enrolment.QRCode), Code: enrolment.Secret, //nolint:gosec // It is a PNG that was just made.
	})}, nil
}

func (p *Pages) confirmTOTP(v *gate.Visit) (outcome, error) {
	codes, err := p.Factors.ConfirmTOTP(v, posted(v, "code"), v.Caller())
	return outcome{Once: &page{Title: "The second factor is on", Sections: []*section{{
		Title: "Recovery codes", Intro: "Each works once in place of the app's code. Keep them somewhere safe: they are not shown again.",
		Code: strings.Join(codes, "\n"), Button: p.linkTo("I have kept them", securityPath),
	}}}}, err
}

func (p *Pages) removeOwnTOTP(v *gate.Visit) (outcome, error) {
	return say("totp-removed"), p.Factors.RemoveTOTP(v, v.Identity().UserID, v.Caller())
}
