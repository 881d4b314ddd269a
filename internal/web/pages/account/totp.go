package account

import (
	"errors"
	"fmt"
	"html/template"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the setting up of an authenticator app.

func (p *Pages) totpSection(v *gate.Visit) (*kit.Section, error) {
	s := &kit.Section{Title: "Second factor", Intro: "A code from an authenticator app, asked for after your password."}
	status, err := p.Factors.TOTPStatus(v, v.Identity().UserID)
	if status.Enabled {
		s.Badges, s.Facts = []kit.Badge{{Text: "On", Tone: kit.Good}}, []kit.Fact{{Name: "Recovery codes", Value: fmt.Sprintf("%d left", status.RecoveryCodesLeft)}}
		s.Form = kit.Button("remove-totp", "Turn off")
	} else {
		s.Badges, s.Form = []kit.Badge{{Text: "Off", Tone: kit.Plain}}, kit.Button("enrol", "Set up an authenticator app")
		s.Form.Action = p.Settings.Path(totpPath)
	}
	return s, err
}

// returnField carries an address through the forms of a screen. It is escaped, since a field does not keep every byte.
func returnField(returnTo string) kit.Field {
	return kit.Hidden("return_to", url.QueryEscape(returnTo))
}

func (p *Pages) postedReturn(v *gate.Visit) string {
	returnTo, _ := url.QueryUnescape(kit.Posted(v, "return_to")) // One that is malformed leads nowhere.
	return p.Gate.SafeReturn(returnTo)
}

// totpPage is where a wrong first code leads. It shows the key again only to the form that brings it back.
func (p *Pages) totpPage(v *gate.Visit) (*kit.Page, error) {
	enrolment, err := p.Factors.PendingEnrolment(v, kit.Posted(v, "key"), v.Caller())
	return p.enrolmentPage(v, enrolment), err
}

// enrolmentPage takes nil for an enrolment that cannot be shown.
func (p *Pages) enrolmentPage(v *gate.Visit, e *factor.Enrolment) *kit.Page {
	back := returnField(p.postedReturn(v))
	add := &kit.Section{Title: "Add it to your app"}
	confirm := kit.Button("confirm", "Turn on", back,
		kit.Field{Name: "code", Label: "Code", Type: "text", InputMode: "numeric", Autocomplete: "one-time-code", Half: true})
	if e == nil {
		add.Intro, add.Form = "If your app does not have this account yet, start again.", kit.Button("enrol", "Show a new QR code", back)
	} else {
		add.Intro, add.Code = "Scan this with an authenticator app, or type in the key below it.", e.Secret
		add.QRCode = template.URL(e.QRCode) //nolint:gosec // It is a PNG that was just made.
		confirm.Fields = append(confirm.Fields, kit.Hidden("key", e.Secret))
	}
	return &kit.Page{Title: "Set up a second factor", Up: p.LinkTo("Security", kit.SecurityPath), Sections: []*kit.Section{
		add, {Title: "Enter its code", Intro: "The six digits that the app shows now.", Form: confirm},
	}}
}

func (p *Pages) enrolTOTP(v *gate.Visit) (kit.Outcome, error) {
	enrolment, err := p.Factors.EnrolTOTP(v, v.Caller())
	return p.showOnce(v, p.enrolmentPage(v, enrolment), err)
}

func (p *Pages) confirmTOTP(v *gate.Visit) (kit.Outcome, error) {
	codes, err := p.Factors.ConfirmTOTP(v, kit.Posted(v, "code"), v.Caller())
	done := p.LinkTo("I have kept them", kit.SecurityPath)
	if returnTo := p.postedReturn(v); returnTo != "" {
		done.URL = returnTo
	}
	return p.showOnce(v, &kit.Page{Title: "The second factor is on", Sections: []*kit.Section{{
		Title: "Recovery codes", Intro: "Each works once in place of the app's code. Keep them somewhere safe: they are not shown again.",
		Code: strings.Join(codes, "\n"), Download: "recovery-codes.txt", Button: done,
	}}}, err)
}

// showOnce is the outcome of a step. Someone who was led here and must sign in again does not lose their way back.
func (p *Pages) showOnce(v *gate.Visit, pg *kit.Page, err error) (kit.Outcome, error) {
	if returnTo := p.postedReturn(v); returnTo != "" && errors.Is(err, identity.ErrSignInAgain) {
		return kit.Outcome{Next: v.SecondFactorLink(returnTo)}, nil
	}
	return kit.Outcome{Once: pg}, err
}

func (p *Pages) removeOwnTOTP(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("totp-removed"), p.Factors.RemoveTOTP(v, v.Identity().UserID, v.Caller())
}
