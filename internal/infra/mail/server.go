package mail

import (
	"errors"
	"net/mail"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	gomail "github.com/wneessen/go-mail"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Security is how the connection is protected.
type Security int

// Mail carries codes, so only a server on this machine may do without TLS unless the operator says so.
const (
	StartTLS Security = iota
	ImplicitTLS
	StartTLSIfOffered
	NoTLS
)

// Server is the smtp settings, taken apart.
type Server struct {
	Host           string
	Port           int
	Security       Security
	User, Password string
	From           *mail.Address
}

// ServerOf returns nil if the settings name no server.
func ServerOf(cfg config.SMTP) (*Server, error) {
	if cfg.URL == "" {
		return nil, nil
	}
	u, urlErr := url.Parse(cfg.URL)
	from, fromErr := mail.ParseAddress(cfg.From)
	if urlErr != nil || fromErr != nil {
		return nil, errors.New("smtp.url or smtp.from is malformed") // The parser's error would quote the password.
	}
	at := strings.LastIndexByte(from.Address, '@') + 1
	from.Address = from.Address[:at] + identity.ASCIIHost(from.Address[at:]) // Any other spelling needs SMTPUTF8.
	s := &Server{Host: u.Hostname(), Port: 587, User: u.User.Username(), From: from}
	s.Password, _ = u.User.Password()
	switch addr, _ := netip.ParseAddr(s.Host); {
	case u.Scheme == "smtps":
		s.Port, s.Security = 465, ImplicitTLS
	case u.Query().Get("tls") == "off":
		s.Security = NoTLS
	case s.Host == "localhost" || addr.IsLoopback():
		s.Security = StartTLSIfOffered
	}
	if port, err := strconv.Atoi(u.Port()); err == nil {
		s.Port = port
	}
	return s, nil
}

func (s *Server) options() []gomail.Option {
	options := []gomail.Option{map[Security]gomail.Option{
		StartTLS: gomail.WithTLSPolicy(gomail.TLSMandatory), ImplicitTLS: gomail.WithSSL(),
		StartTLSIfOffered: gomail.WithTLSPolicy(gomail.TLSOpportunistic), NoTLS: gomail.WithTLSPolicy(gomail.NoTLS),
	}[s.Security], gomail.WithPort(s.Port)}
	if s.User == "" {
		return options
	}
	plain, login := gomail.SMTPAuthPlain, gomail.SMTPAuthLogin
	if s.Security == NoTLS || s.Security == StartTLSIfOffered {
		plain, login = gomail.SMTPAuthPlainNoEnc, gomail.SMTPAuthLoginNoEnc
	}
	return append(options, gomail.WithUsername(s.User), gomail.WithPassword(s.Password),
		gomail.WithOpportunisticSMTPAuth(plain, login, gomail.SMTPAuthSCRAMSHA256, gomail.SMTPAuthCramMD5))
}
