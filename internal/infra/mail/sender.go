package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"time"

	gomail "github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const (
	connectTimeout = 10 * time.Second
	// replyTimeout is what RFC 5321 gives a server to accept a mail. The caller's context may end sooner.
	replyTimeout = 10 * time.Minute
	probeTimeout = 30 * time.Second
)

// ErrRejected means that the message can never be delivered, as opposed to not now.
var ErrRejected = errors.New("the recipient was rejected")

// Sender delivers messages. It is safe for concurrent use.
type Sender struct {
	server  *Server // nil without one
	trust   *tls.Config
	console io.Writer
}

// New returns a Sender for the settings. It does not connect.
func New(s *config.Settings) (*Sender, error) {
	server, err := ServerOf(s.SMTP)
	sender := &Sender{server: server, console: s.Console}
	if server == nil {
		return sender, err
	}
	sender.trust = &tls.Config{ServerName: server.Host, MinVersion: tls.VersionTLS12}
	if s.SMTP.CAFile != "" {
		pem, err := os.ReadFile(s.SMTP.CAFile)
		if err != nil {
			return nil, fmt.Errorf("smtp.ca_file: %w", err)
		}
		if sender.trust.RootCAs = x509.NewCertPool(); !sender.trust.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("smtp.ca_file: %s holds no PEM certificate", s.SMTP.CAFile)
		}
	}
	return sender, nil
}

// HasServer reports whether mail is sent, and not printed.
func (s *Sender) HasServer() bool { return s.server != nil }

// converse connects, signs in, runs talk and says goodbye. When ctx ends, so does the connection.
func (s *Sender) converse(ctx context.Context, talk func(*gomail.Client, *smtp.Client) error) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	// The library's own dialling cannot write an IPv6 address, and does not follow a context once it has connected.
	dial := func(context.Context, string, string) (net.Conn, error) {
		conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", net.JoinHostPort(s.server.Host, strconv.Itoa(s.server.Port)))
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if s.server.Security == ImplicitTLS {
			return tls.Client(conn, s.trust), nil
		}
		return conn, nil
	}
	options := append(s.server.options(), gomail.WithDialContextFunc(dial), gomail.WithTLSConfig(s.trust), gomail.WithTimeout(replyTimeout))
	client, err := gomail.NewClient(s.server.Host, options...)
	if err != nil {
		return err
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err == nil {
		err = talk(client, session)
		_ = session.UpdateDeadline(connectTimeout)
		_ = session.Quit() // A failure to say goodbye changes nothing.
	}
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("the mail server did not answer in time: %w", err)
	}
	return err
}

// Probe connects, signs in and offers the sender's address. It sends nothing.
func (s *Sender) Probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return s.converse(ctx, func(_ *gomail.Client, session *smtp.Client) error {
		if err := session.Mail("<" + s.server.From.Address + ">"); err != nil {
			return fmt.Errorf("the server refuses smtp.from: %w", err)
		}
		return nil
	})
}

// Send delivers one message, as text and HTML. An error has the server's own words.
func (s *Sender) Send(ctx context.Context, m Message) error {
	if s.server == nil {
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
	if err := errors.Join(msg.FromFormat(cmp.Or(s.server.From.Name, m.Site), s.server.From.Address), msg.AddAlternativeHTMLTemplate(layout, m)); err != nil {
		return err
	}
	err := s.converse(ctx, func(client *gomail.Client, session *smtp.Client) error {
		return client.SendWithSMTPClient(session, msg)
	})
	if msg.IsDelivered() {
		return nil // What failed after that must not send it again.
	}
	// Whatever is said to the sender's address, or before it, is about our set-up.
	if e, ok := errors.AsType[*gomail.SendError](err); ok && (e.Reason == gomail.ErrSMTPRcptTo || e.Reason == gomail.ErrSMTPDataClose) &&
		blamesMailbox(e.ErrorCode(), e.Error()) {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return err
}
