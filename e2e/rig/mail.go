package rig

import (
	"regexp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// Mail is one message that Gatehouse sent.
type Mail struct{ Text, Code, Link string }

var (
	mailedCode = regexp.MustCompile(`(?m)^\s+([A-Z0-9]{6})\s*$`)
	mailedLink = regexp.MustCompile(`https?://\S+`)
)

// ReadMail finds the code and the link in a message's text.
func ReadMail(text string) Mail {
	m := Mail{Text: text, Link: mailedLink.FindString(text)}
	if match := mailedCode.FindStringSubmatch(text); match != nil {
		m.Code = match[1]
	}
	return m
}

// Mails returns what has been printed to the console for an address so far.
func (s *Site) Mails(to string) (mails []Mail) {
	for text := range strings.SplitSeq(s.Console.String(), "--- Mail") {
		if strings.Contains(text, "\nTo: "+to+"\n") {
			mails = append(mails, ReadMail(text))
		}
	}
	return mails
}

// Mailed runs cause, and waits for the next mail to an address that has a code.
func (s *Site) Mailed(to string, cause func()) (mail Mail) {
	s.t.Helper()
	before := len(s.Mails(to))
	cause()
	testenv.Eventually(s.t, "a code for "+to, func() bool {
		for _, mail = range s.Mails(to)[before:] {
			if mail.Code != "" {
				return true
			}
		}
		return false
	})
	return mail
}
