package testenv

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// MailpitOptions says what the SMTP server demands of its clients.
type MailpitOptions struct {
	TLS                string // "", "starttls" or "implicit"
	Username, Password string // no authentication if empty
}

// MailpitServer is an SMTP server that keeps what it receives.
type MailpitServer struct {
	SMTPAddr string
	CAFile   string // empty without TLS

	api string
}

// Message is a received email. From and To are bare addresses, and lines end in "\n".
type Message struct {
	Subject, From, To, Text, HTML string
}

// Mailpit starts an SMTP server with an empty mailbox.
func Mailpit(t testing.TB, options MailpitOptions) *MailpitServer {
	t.Helper()
	webAddr := FreeAddr(t)
	m := &MailpitServer{SMTPAddr: FreeAddr(t), api: "http://" + webAddr + "/api/v1"}
	cmd := exec.Command(Program(t, "mailpit"),
		"--smtp", m.SMTPAddr, "--listen", webAddr, "--database", filepath.Join(t.TempDir(), "mail.db"),
		"--disable-version-check", "--smtp-disable-rdns")

	if options.TLS == "" {
		cmd.Args = append(cmd.Args, "--smtp-auth-allow-insecure")
	} else {
		require, known := map[string]string{"starttls": "--smtp-require-starttls", "implicit": "--smtp-require-tls"}[options.TLS]
		if !known {
			t.Fatalf(`MailpitOptions.TLS is %q; want "", "starttls" or "implicit"`, options.TLS)
		}
		certFile, keyFile := Certificate(t)
		cmd.Args = append(cmd.Args, require, "--smtp-tls-cert", certFile, "--smtp-tls-key", keyFile)
		m.CAFile = certFile
	}
	if options.Username != "" {
		cmd.Env = append(cmd.Environ(), "MP_SMTP_AUTH="+options.Username+":"+options.Password)
	}
	serve(t, cmd, m.SMTPAddr, webAddr)
	return m
}

// Wait returns all messages to an address, oldest first, once there are at
// least n. With n = 0 it returns what is there now.
func (m *MailpitServer) Wait(t testing.TB, to string, n int) []Message {
	t.Helper()
	var ids []string
	Eventually(t, fmt.Sprintf("%d message(s) to %s", n, to), func() bool {
		ids = m.idsFor(t, to)
		return len(ids) >= n
	})
	var messages []Message
	for _, id := range ids {
		messages = append(messages, m.read(t, id, to))
	}
	return messages
}

type mailbox struct{ Address string }

// idsFor filters by itself, because Mailpit's search matches parts of addresses.
func (m *MailpitServer) idsFor(t testing.TB, to string) (ids []string) {
	t.Helper()
	var newestFirst struct {
		Messages []struct {
			ID string
			To []mailbox
		}
	}
	get(t, m.api+"/messages?limit=500").expect(t, http.StatusOK).decode(t, &newestFirst)
	for _, message := range slices.Backward(newestFirst.Messages) {
		if slices.ContainsFunc(message.To, func(box mailbox) bool { return strings.EqualFold(box.Address, to) }) {
			ids = append(ids, message.ID)
		}
	}
	return ids
}

func (m *MailpitServer) read(t testing.TB, id, to string) Message {
	t.Helper()
	var message struct {
		From                mailbox
		Subject, Text, HTML string
	}
	get(t, m.api+"/message/"+id).expect(t, http.StatusOK).decode(t, &message)
	return Message{
		Subject: message.Subject,
		From:    message.From.Address,
		To:      to,
		Text:    strings.ReplaceAll(message.Text, "\r\n", "\n"),
		HTML:    strings.ReplaceAll(message.HTML, "\r\n", "\n"),
	}
}
