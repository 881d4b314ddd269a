package account

import (
	"cmp"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) addSecurityScreens(signedIn policy.Rule) {
	p.AddScreen(kit.SecurityPath, signedIn, p.securityPage, kit.Actions{
		"password": p.changePassword, "mail-password": p.mailPassword, "remove-totp": p.removeOwnTOTP,
		"link": p.linkProvider, "unlink": p.unlinkProvider,
	})
	p.AddScreen(passkeysPath+"/{id}", signedIn, p.passkeyPage, kit.Actions{"rename": p.renamePasskey, "remove": p.removePasskey})
	p.AddScreen(totpPath, signedIn, p.totpPage, kit.Actions{"enrol": p.enrolTOTP, "confirm": p.confirmTOTP})
	p.addSecondFactorPage()
}

func (p *Pages) securityPage(v *gate.Visit) (*kit.Page, error) {
	links, linksErr := p.Links.List(v, v.Identity().UserID)
	totp, totpErr := p.totpSection(v)
	pg := &kit.Page{Title: "Security", Intro: "How you prove that it is you."}
	if errors.Is(p.Sessions.RequireOwnFactor(v, p.DB.Reader, v.Caller()), identity.ErrMFARequired) {
		pg.Add(&kit.Section{
			Title: "Confirm that it is you", Intro: "To change your ways to sign in, use your second factor first.",
			Button: &kit.Link{Text: "Use your second factor", URL: v.SecondFactorLink(p.Settings.Path(kit.SecurityPath))},
		})
	}
	var passkeysErr error
	if p.Settings.ManagesAccounts() {
		var passkeys *kit.Section
		passkeys, passkeysErr = p.passkeysSection(v)
		pg.Add(p.passwordSection(v, passkeys.Table != nil, len(links) > 0), passkeys, totp)
	} else {
		pg.Intro = "Your identity provider keeps your password and your other ways to sign in. Change them there."
		if totp.Form.Does == "remove-totp" { // One from before is still asked for.
			pg.Add(totp)
		}
	}
	if len(links)+len(p.Settings.Providers) > 0 {
		pg.Add(p.providersSection(links))
	}
	return pg, cmp.Or(passkeysErr, totpErr, linksErr)
}

func (p *Pages) passwordSection(v *gate.Visit, hasPasskeys, hasLinks bool) *kit.Section {
	if hasLinks {
		// A directory that is down leaves the usual form.
		if has, err := p.Links.HasPassword(v, v.Identity().UserID); err == nil && !has {
			return p.noPasswordSection()
		}
	}
	next := kit.NewPasswordField("New password")
	next.Name = "new_password"
	password := &kit.Section{Title: "Password", Intro: "Changing it signs you out everywhere else.", Form: kit.Button("password", "Change password",
		kit.Field{Name: "username", Type: "owner", Value: v.Identity().Email},
		kit.Field{Name: "current_password", Label: "Current password", Type: "password", Autocomplete: "current-password"},
		next,
	)}
	if p.Settings.PersonalKeys || p.Settings.UsesOAuth() {
		password.Intro = "Changing it signs you out everywhere else, and revokes any keys and connected apps."
	}
	if p.Settings.UsesSSO() {
		password.Form.Fields = append(password.Form.Fields, kit.Field{
			Name: "totp", Label: "Single sign-on code", Type: "text", InputMode: "numeric", Autocomplete: "one-time-code", Optional: true,
			Hint: "Only if your identity provider asks you for a code from an app.",
		})
	}
	if hasPasskeys {
		password.Form.Fields = append(password.Form.Fields, kit.Checkbox("remove_passkeys", "Remove my passkeys too", false).
			WithHint("Do this if someone else may have been in your account. A passkey signs in without the password."))
	}
	return password
}

func (p *Pages) noPasswordSection() *kit.Section {
	s := &kit.Section{
		Title: "Password", Intro: "You have none. Choosing one signs you out everywhere.", Form: kit.Button("mail-password", "Add a password by mail"),
	}
	if !p.Settings.SendsMail() {
		s.Facts = []kit.Fact{{Name: "Mail is off", Value: "The mail would go to the server's console, not to you. An administrator can make you a reset link instead."}}
	}
	return s
}

func (p *Pages) changePassword(v *gate.Visit) (kit.Outcome, error) {
	change := passwords.Change{
		Current: kit.Posted(v, "current_password"), New: kit.Posted(v, "new_password"),
		Code: kit.Posted(v, "totp"), RemovePasskeys: kit.Ticked(v, "remove_passkeys"),
	}
	err := p.Passwords.Change(v, change, v.Caller())
	if err == nil {
		v.RememberDevice(v.Identity().Email)
	}
	return kit.Say("changed"), err
}

func (p *Pages) passkeysSection(v *gate.Visit) (*kit.Section, error) {
	s := &kit.Section{Title: "Passkeys", Intro: "Sign in with your fingerprint, your face or a security key, without a password."}
	if refusal := p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}); refusal != nil {
		s.Facts = []kit.Fact{{Name: "Unavailable", Value: refusal.Error()}}
	} else {
		s.Passkey = p.NewPasskeyButton(v, "register", "Add a passkey", p.Settings.Path(kit.SecurityPath)+"?notice=passkey-added")
	}
	keys, err := p.Passkeys.List(v, v.Identity().UserID)
	if len(keys) > 0 {
		s.Table = &kit.Table{Columns: []string{"Name", "Added", "Last used"}}
	}
	for _, key := range keys {
		s.Table.Add(kit.Cell{Text: key.Name, URL: p.ItemPath(passkeysPath, key.ID), Note: key.RPID}, kit.Text(kit.Date(key.CreatedAt)), kit.Text(p.LastUsed(key.UsedAt)))
	}
	return s, err
}

func (p *Pages) passkeyPage(v *gate.Visit) (*kit.Page, error) {
	keys, err := p.Passkeys.List(v, v.Identity().UserID)
	i := slices.IndexFunc(keys, func(key store.Passkey) bool { return key.ID == kit.PathID(v) })
	if i < 0 {
		return nil, cmp.Or(err, error(identity.ErrNotFound))
	}
	return &kit.Page{Title: keys[i].Name, Intro: "A passkey for " + keys[i].RPID + ".", Up: p.LinkTo("Security", kit.SecurityPath), Sections: []*kit.Section{
		{Title: "Name", Intro: "It helps you tell your passkeys apart.", Form: kit.Button("rename", "Rename", kit.Optional("name", "Name", keys[i].Name).Required())},
		kit.Irreversible("remove", "Remove passkey", "It stops working here. Your device keeps its copy until you delete that too."),
	}}, nil
}

func (p *Pages) renamePasskey(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Passkeys.Rename(v, kit.PathID(v), kit.Posted(v, "name"), v.Caller())
	return kit.Outcome{Notice: "saved", Next: p.Settings.Path(kit.SecurityPath)}, err
}

func (p *Pages) removePasskey(v *gate.Visit) (kit.Outcome, error) {
	return kit.Outcome{Notice: "deleted", Next: p.Settings.Path(kit.SecurityPath)}, p.Passkeys.Remove(v, kit.PathID(v), v.Caller())
}
