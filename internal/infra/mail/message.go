// Package mail sends messages over SMTP, or prints them when there is no server.
package mail

import (
	_ "embed"
	"html/template"
	"strings"
)

// Message is a short mail with at most one code and one link. All of it is plain text.
type Message struct {
	To, Subject string
	Intro       string
	Code        string
	// Link opens a page that does what Action says, once the person confirms there.
	Link, Action string
	Outro        string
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
	return strings.Join(append(parts, m.Outro), "\n\n") + "\n"
}
