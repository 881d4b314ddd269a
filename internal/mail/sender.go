package mail

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/gatehouse/gatehouse/internal/config"
)

const timeout = 10 * time.Second

// ErrRejected means that the message can never be delivered, as opposed to not now.
var ErrRejected = errors.New("the recipient was rejected")

// Sender delivers messages.
type Sender struct {
	from    string
	client  *gomail.Client // nil without a server
	console io.Writer
}

// New returns a Sender for the settings. It does not connect.
func New(s *config.Settings) (*Sender, error) {
	sender := &Sender{from: s.SMTP.From, console: s.Console}
	server, err := ServerOf(s.SMTP)
	if server == nil {
		return sender, err
	}
	trust := &tls.Config{ServerName: server.Host, MinVersion: tls.VersionTLS12}
	if s.SMTP.CAFile != "" {
		pem, err := os.ReadFile(s.SMTP.CAFile)
		if err != nil {
			return nil, fmt.Errorf("smtp.ca_file: %w", err)
		}
		if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("smtp.ca_file: %s holds no PEM certificate", s.SMTP.CAFile)
		}
	}
	sender.client, err = gomail.NewClient(server.Host, append(server.options(), gomail.WithTLSConfig(trust), gomail.WithTimeout(timeout))...)
	return sender, err
}

// Probe connects and signs in, and sends nothing.
func (s *Sender) Probe(ctx context.Context) error {
	if err := s.client.DialWithContext(ctx); err != nil {
		return err
	}
	return s.client.Close()
}

// Send delivers one message, as text and HTML.
func (s *Sender) Send(ctx context.Context, m Message) error {
	if s.client == nil {
		_, err := fmt.Fprintf(s.console, "\n--- Mail (set smtp.url to send it) ---\nTo: %s\nSubject: %s\n\n%s---\n\n", m.To, m.Subject, m.Text())
		return err
	}
	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	if err := msg.To(m.To); err != nil {
		return ErrRejected
	}
	msg.Subject(m.Subject)
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetBodyString(gomail.TypeTextPlain, m.Text())
	if err := errors.Join(msg.From(s.from), msg.AddAlternativeHTMLTemplate(layout, m)); err != nil {
		return err
	}
	err := s.client.DialAndSendWithContext(ctx, msg)
	if msg.IsDelivered() {
		return nil // A failure to say goodbye must not send it again.
	}
	if refusal, ok := errors.AsType[*gomail.SendError](err); ok && refusal.Reason == gomail.ErrSMTPRcptTo && noSuchMailbox(refusal) {
		return fmt.Errorf("%w with SMTP status %d", ErrRejected, refusal.ErrorCode())
	}
	return err
}

// noSuchMailbox tells a bad address from a refusal of our server (5.7.x), which the operator can still mend.
func noSuchMailbox(e *gomail.SendError) bool {
	if status := e.EnhancedStatusCode(); status != "" {
		return strings.HasPrefix(status, "5.1.")
	}
	return e.ErrorCode() == 550 || e.ErrorCode() == 553
}
