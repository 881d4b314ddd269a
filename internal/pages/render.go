package pages

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"html/template"
	"io"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const stylePath = "/auth/style.css"

var (
	//go:embed templates/*.html
	templateFiles embed.FS
	templates     = template.Must(template.ParseFS(templateFiles, "templates/*.html"))

	//go:embed templates/style.css
	style        string
	styleVersion = secret.Word(style)[:8]
)

// page is one card: some text, and perhaps a form or a table.
type page struct {
	Title, Intro string
	// Notice is good news, and Problem is bad news that belongs to no field.
	Notice, Problem string
	Form            *form
	Passkey         *passkeyButton
	Table           []row
	// Button is the way on, for a page without a form.
	Button *link
	Links  []link

	Style string
}

type form struct {
	Action string
	Fields []field
	Submit string
	// Other is a second, lesser button. It sends "other" and skips the browser's checks.
	Other string
}

type field struct {
	Name, Label, Type, Autocomplete string
	Value, Hint, Problem, InputMode string
	MinLength                       int
	Optional, Focus                 bool
}

type (
	link struct{ Text, URL string }
	row  struct{ Name, Value string }
)

func hidden(name, value string) field { return field{Name: name, Type: "hidden", Value: value} }

func (p *Pages) show(v *gate.Visit, pg *page) error {
	return p.render(v.W, v, http.StatusOK, pg)
}

// showAgain shows a form that was refused, with the reason beside its field and what was typed still there.
func (p *Pages) showAgain(v *gate.Visit, pg *page, err error) error {
	e := v.Disclose(err)
	pg.Problem, pg.Notice = e.Message, ""
	for i := range pg.Form.Fields {
		f := &pg.Form.Fields[i]
		if f.Type != "password" {
			f.Value = v.R.PostFormValue(f.Name)
		}
		if f.Name == e.Field && f.Type != "hidden" {
			f.Problem, pg.Problem = e.Message, ""
		}
	}
	return p.render(v.W, v, e.Status, pg)
}

func (p *Pages) render(w http.ResponseWriter, v *gate.Visit, status int, pg *page) error {
	pg.Style = p.Settings.Path(stylePath) + "?v=" + styleVersion
	if pg.Form != nil {
		pg.Form.Fields = append(pg.Form.Fields, hidden(gate.CSRFField, v.CSRFToken()))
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

// focus puts the cursor into the field at fault, or else the first that is still empty.
func (f *form) focus() {
	i := slices.IndexFunc(f.Fields, func(f field) bool { return f.Problem != "" })
	if i < 0 {
		i = slices.IndexFunc(f.Fields, func(f field) bool { return f.Type != "hidden" && f.Value == "" })
	}
	if i >= 0 {
		f.Fields[i].Focus = true
	}
}

// asset serves a file whose address changes with its content.
func asset(kind, content string) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		v.W.Header().Set("Content-Type", kind+"; charset=utf-8")
		v.W.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
		_, _ = io.WriteString(v.W, content)
		return nil
	}
}

func (p *Pages) showRefusal(w http.ResponseWriter, v *gate.Visit, e *identity.Error) {
	titles := map[int]string{
		http.StatusUnauthorized: "Not signed in", http.StatusForbidden: "No access", http.StatusNotFound: "Not found",
		http.StatusTooManyRequests: "Too many requests", http.StatusBadGateway: "The app is not answering",
		http.StatusServiceUnavailable: "Unavailable for now",
	}
	pg := &page{Title: cmp.Or(titles[e.Status], "That did not work"), Intro: e.Message}
	switch id := v.Identity(); {
	case id != nil && id.SessionID != "" && e.Status == http.StatusForbidden:
		pg.Intro += " You are signed in as " + cmp.Or(id.Email, id.Name) + "."
		pg.Links = []link{{"Sign out", v.Link("/auth/logout")}}
	case errors.Is(e, identity.ErrWrongTenant):
		pg.Links = []link{{"Sign out", v.Link("/auth/logout")}}
	case id == nil && e.Status < http.StatusNotFound && !errors.Is(e, identity.ErrBadPath) && p.Settings.Method != config.MethodAPIKey:
		pg.Button = &link{"Sign in", v.SignInLink("")}
	}
	if err := p.render(w, v, e.Status, pg); err != nil {
		gate.WriteJSON(w, e.Status, e)
	}
}
