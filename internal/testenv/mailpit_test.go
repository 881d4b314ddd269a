package testenv

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/smtp"
	"os"
	"slices"
	"testing"
)

func TestMailpitKeepsMessagesInOrder(t *testing.T) {
	t.Parallel()
	for _, options := range []MailpitOptions{
		{},
		{Username: "gate", Password: "secret"},
		{TLS: "starttls", Username: "gate", Password: "secret"},
		{TLS: "implicit", Username: "gate", Password: "secret"},
	} {
		t.Run(fmt.Sprint(options), func(t *testing.T) {
			t.Parallel()
			server := Mailpit(t, options)
			sent := []Message{
				{Subject: "First", From: "gate@example.com", To: "ada@example.com", Text: "One\n"},
				{Subject: "Second", From: "gate@example.com", To: "ada@example.com", Text: "Two\n"},
				{Subject: "Other", From: "gate@example.com", To: "nada@example.com", Text: "Three\n"},
			}
			client := dialSMTP(t, server, options)
			for _, message := range sent {
				check(t, client.Mail(message.From))
				check(t, client.Rcpt(message.To))
				data, err := client.Data()
				check(t, err)
				fmt.Fprintf(data, "From: %s\nTo: %s\nSubject: %s\n\n%s", message.From, message.To, message.Subject, message.Text)
				check(t, data.Close())
			}
			if got := server.Wait(t, "ada@example.com", 2); !slices.Equal(got, sent[:2]) {
				t.Errorf("got %q, want %q", got, sent[:2])
			}
		})
	}
}

func dialSMTP(t *testing.T, server *MailpitServer, options MailpitOptions) *smtp.Client {
	t.Helper()
	trust := &tls.Config{ServerName: "localhost", RootCAs: x509.NewCertPool()}
	if options.TLS != "" {
		ca, err := os.ReadFile(server.CAFile)
		check(t, err)
		trust.RootCAs.AppendCertsFromPEM(ca)
	}
	conn, err := net.Dial("tcp", server.SMTPAddr)
	check(t, err)
	if options.TLS == "implicit" {
		conn = tls.Client(conn, trust)
	}
	client, err := smtp.NewClient(conn, "localhost")
	check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	if options.TLS == "starttls" {
		check(t, client.StartTLS(trust))
	}
	if options.Username != "" {
		check(t, client.Auth(smtp.PlainAuth("", options.Username, options.Password, "localhost")))
	}
	return client
}
