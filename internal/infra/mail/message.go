// Package mail sends messages over SMTP, or prints them when there is no server.
package mail

import (
	"cmp"
	_ "embed"
	"html/template"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Message is a short mail with at most one code and one link. All of it is plain text.
type Message struct {
	To, Subject string
	Intro       string
	Code        string
	// Link opens a page that does what Action says, once the person confirms there.
	Link, Action string
	Outro        string
	// Site is the name of the site or tenant that writes, and Color its accent as "#rrggbb", or empty.
	Site, Color string
}

// Accent returns the colour of the mail's button and rule.
func (m Message) Accent() string { return cmp.Or(m.Color, "#1f5f4f") }

// OnAccent returns black or white, whichever is easier to read on Accent.
func (m Message) OnAccent() string {
	const sameContrast = 0.179
	if c, _ := identity.ParseRGB(m.Accent()); c.Luminance() > sameContrast {
		return "#000000"
	}
	return "#ffffff"
}

//go:embed message.html
var layoutHTML string

var layout = template.Must(template.New("message").Parse(layoutHTML))

// Text returns the plain-text body.
func (m Message) Text() string {
	parts := []string{m.Intro}
	if m.Code != "" {
		parts = append(parts, "    "+m.Code)
	}
	if m.Link != "" {
		parts = append(parts, m.Action+":\n"+m.Link)
	}
	return strings.Join(append(parts, m.Outro, "-- \n"+m.Site), "\n\n") + "\n"
}
