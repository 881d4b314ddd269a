package consent

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) userCodePage() *kit.Page {
	code := kit.Optional("user_code", "Code", "").Required().Verbatim()
	code.Placeholder = "XXXX-XXXX"
	return &kit.Page{
		Title: "Connect a device", Intro: "Enter the code that your device or terminal shows.",
		Form: &kit.Form{Action: p.Settings.Path(oauth.DevicePath), Get: true, Submit: "Continue", Fields: []kit.Field{code}},
	}
}

func (p *Pages) askAgain(v *gate.Visit, err error) error {
	pg, e := p.userCodePage(), v.Disclose(err)
	if !pg.Form.Refill(v.R.URL.Query(), e) {
		pg.Problem = e.Message
	}
	return p.Render(v.W, v, e.Status, pg)
}

func (p *Pages) askAboutDevice(v *gate.Visit) error {
	typed := kit.Query(v, "user_code")
	if typed == "" {
		return p.Show(v, p.userCodePage())
	}
	var r *oauth.DeviceRequest
	var sealed string
	if err := v.ThrottleUserFailures("user-code", func() (err error) {
		r, sealed, err = p.OAuth.AskAboutDevice(v, typed, v.Caller())
		return err
	}); errors.Is(err, identity.ErrSignInAgain) {
		return p.askToSignInAgain(v, err)
	} else if err != nil {
		return p.askAgain(v, err)
	}
	pg := p.consentPage(v, r.Access, oauth.DevicePath, sealed)
	pg.Facts = append(pg.Facts, kit.Fact{Name: "Code", Value: r.UserCode}, kit.Fact{Name: "Asked from", Value: r.IP})
	pg.Warning = "Allow it only if this code is on a screen in front of you. If someone sent you the code or the link, they would get into your account."
	return p.Show(v, pg)
}

func (p *Pages) answerDevice(v *gate.Visit) error {
	switch err := p.OAuth.AnswerDevice(v, kit.Posted(v, consentField), allowed(v), v.Caller()); {
	case err != nil:
		return p.askAgain(v, err)
	case !allowed(v):
		return p.Show(v, &kit.Page{Title: "Not connected", Intro: "The device has been given no access. You can close this page."})
	}
	return p.Show(v, &kit.Page{
		Title: "Connected", Intro: "Go back to your device. You can close this page.",
		Links: []kit.Link{*p.LinkTo("Connected apps", kit.AppsPath)},
	})
}
