package kit

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/request/gate"
)

var (
	//go:embed templates/*.html
	templateFiles embed.FS
	templates     = template.Must(template.ParseFS(templateFiles, "templates/*.html"))
)

// Notices are what one page can ask the next to say. A link names one, so it cannot make up its own.
var Notices = map[string]string{
	"confirmed":      "Your email address is confirmed.",
	"choose":         "Your email address is confirmed. Choose your password, so that only you know it.",
	"changed":        "Your password has been changed.",
	"mailed":         "If this address has an account, a mail is on its way. Open the link in it.",
	"sent":           "If this address can use a code, one is on its way.",
	"saved":          "Saved.",
	"created":        "Created.",
	"deleted":        "Deleted.",
	"gone":           "Your account has been deleted.",
	"pending":        "The new address takes effect once the code that was mailed to it is confirmed.",
	"pending-unsent": "The address has not changed. Mail is off, so no code could be sent to the new one. To change it now, tick that it is known to be theirs.",
	"ended":          "Signed out there.",
	"locked":         "Locked, and signed out everywhere.",
	"unlocked":       "Unlocked.",
	"password-set":   "The password has been set, and the user's other sessions have ended.",
	"passkey-added":  "The passkey has been added.",
	"linked":         "The provider has been linked.",
	"unlinked":       "The provider has been unlinked.",
	"totp-removed":   "The second factor has been removed.",
	"invited":        "The invitation is on its way.",
	"revoked":        "The invitation has been revoked.",
	"access-revoked": "Revoked. It is refused from its next request on.",
	"joined":         "You have joined.",
	"left":           "You have left the group.",
	"retried":        "It is being tried again.",
	"member-removed": "The member has been removed.",
	"key-kept":       "The key was made already, and stays as it is. If you have not copied it, replace it.",

	"invited-without-mail": "They are invited, but no mail was sent: mail is off on this site. Tell them yourself.",
	"mailed-elsewhere":     "If the identity provider has this address, it is sending a mail. If none comes, ask an administrator for a reset link.",
}

// Show answers with a page.
func (k *Kit) Show(v *gate.Visit, pg *Page) error {
	return k.Render(v.W, v, http.StatusOK, pg)
}

// ShowAgain shows a page whose form was refused, with the reason beside its field and what was typed still there.
func (k *Kit) ShowAgain(v *gate.Visit, pg *Page, err error) error {
	e := v.Disclose(err)
	pg.Problem, pg.Notice = e.Message, ""
	for _, f := range pg.forms() {
		// The buttons of a list share an action, and each must keep its own row.
		if f.Does == Query(v, actionParam) && f.Of == "" && f.Refill(v.R.PostForm, e) {
			pg.Problem = ""
		}
	}
	return k.Render(v.W, v, e.Status, pg)
}

// Render is Show with a status. It adds the brand, and gives each form its CSRF token.
func (k *Kit) Render(w http.ResponseWriter, v *gate.Visit, status int, pg *Page) error {
	pg.Brand = k.brand(v)
	for _, f := range pg.forms() {
		f.Fields = append(f.Fields, Hidden(gate.CSRFField, v.CSRFToken()))
	}
	if pg.Form != nil {
		pg.Form.focus()
	}
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, "page.html", pg); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // It fails only when the client has gone.
	return nil
}
