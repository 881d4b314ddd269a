package config

import (
	"cmp"
	"errors"
	"net"
	"net/mail"
	"net/netip"
	"strings"

	"golang.org/x/crypto/acme"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// TLS makes the binary serve HTTPS, with a certificate from files or with certificates from an ACME authority.
// In the library, it turns on Gatehouse.TLSConfig.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	ACME     ACME   `yaml:"acme"`
}

// ACME gets and renews certificates. Any of its settings turns it on.
type ACME struct {
	// Email is where the authority can reach the operator. It is optional.
	Email string `yaml:"email"`
	// AcceptTerms agrees to the authority's terms of service. It is required.
	AcceptTerms bool `yaml:"accept_terms"`
	// Directory is the authority's directory URL. The default is Let's Encrypt's.
	Directory string `yaml:"directory"`
	// CAFile holds PEM certificates to trust for a directory with a private certificate authority.
	CAFile string `yaml:"ca_file"`
}

// HTTPListenOff is the value of HTTPListen with which nothing serves plain HTTP.
const HTTPListenOff = "off"

// on reports whether the binary serves HTTPS itself.
func (t TLS) on() bool { return t.CertFile != "" || t.ACME.on() }

// on reports whether certificates come from an authority.
func (a ACME) on() bool { return a != ACME{} }

// ServesTLS reports whether Gatehouse has or gets certificates of its own.
func (s *Settings) ServesTLS() bool { return s.TLS.on() }

// UsesACME reports whether it gets them from an authority.
func (s *Settings) UsesACME() bool { return s.TLS.ACME.on() }

// IsCertifiable reports whether a host is a domain name, which an ACME authority needs.
func IsCertifiable(host string) bool {
	_, err := netip.ParseAddr(host)
	return err != nil && identity.IsMadeOf(host, "-.") && strings.Contains(host, ".") && !strings.HasSuffix(host, ".localhost")
}

// listenByDefault is the binary's address without the setting listen. An authority must reach it from outside.
func listenByDefault(c Config) string {
	if public, err := parseHTTPURL(c.PublicURL); err == nil && c.TLS.ACME.on() {
		return ":" + cmp.Or(public.Port(), "443")
	}
	return defaultListen
}

func (r resolver) resolveTLS() {
	switch tls := r.TLS; {
	case tls.ACME.on() && (tls.CertFile != "" || tls.KeyFile != ""):
		r.fault("tls.acme", "cannot go with tls.cert_file and tls.key_file; remove either those or tls.acme")
	case tls.ACME.on():
		r.resolveACME()
	case tls.CertFile != "" && tls.KeyFile == "":
		r.fault("tls.key_file", "is required with tls.cert_file; give both or neither")
	case tls.KeyFile != "" && tls.CertFile == "":
		r.fault("tls.cert_file", "is required with tls.key_file; give both or neither")
	}
	r.resolveHTTPListen()
}

func (r resolver) resolveACME() {
	a := &r.TLS.ACME
	if !a.AcceptTerms {
		r.fault("tls.acme.accept_terms", "is required; read the certificate authority's terms of service, and set it to true if you agree to them")
	}
	if address, err := mail.ParseAddress(a.Email); a.Email != "" && (err != nil || address.Address != a.Email) {
		r.fault("tls.acme.email", "is not an email; write it like ops@example.com")
	}
	a.Directory = cmp.Or(a.Directory, acme.LetsEncryptURL)
	r.normalize("tls.acme.directory", &a.Directory, func(text string) (string, error) {
		u, err := parseHTTPURL(text)
		if err == nil && u.Scheme != "https" {
			err = errors.New("is not an https URL; give the authority's directory, or remove it for Let's Encrypt")
		}
		return text, err
	})
	r.checkCAFile("tls.acme", a.CAFile)

	switch public, err := parseHTTPURL(r.PublicURL); {
	case err != nil || !IsCertifiable(policy.BareHost(public.Host)):
		r.fault("public_url", "must have a domain name with tls.acme, which gets no certificate for localhost or an IP address; write it like https://app.example.com, or use tls.cert_file")
	case public.Scheme != "https":
		r.fault("public_url", "must be https with tls.acme; write https://%s", public.Host)
	default:
		r.checkHostsAreCertifiable()
	}
}

func (r resolver) checkHostsAreCertifiable() {
	for i, host := range r.Hosts {
		if _, rest, isOrigin := strings.Cut(host, "://"); isOrigin {
			host = rest
		}
		name := policy.BareHost(strings.TrimSuffix(host, "/"))
		if r.HostOrigin(name) != "" && !IsCertifiable(name) {
			r.fault(itemKey("hosts", i), "is no domain name, so tls.acme can get no certificate for it; remove it, or use tls.cert_file")
		}
	}
}

// resolveHTTPListen leaves HTTPListen empty if nothing is to serve plain HTTP.
func (r resolver) resolveHTTPListen() {
	switch {
	case r.HTTPListen == HTTPListenOff:
		r.HTTPListen = ""
	case r.HTTPListen == "" && r.TLS.ACME.on():
		host, _, _ := net.SplitHostPort(r.Listen)
		r.HTTPListen = net.JoinHostPort(host, "80")
	case r.HTTPListen == "":
	case !r.TLS.on():
		r.fault("http_listen", "only redirects to HTTPS, which is off; set tls.acme or tls.cert_file, or use listen to serve plain HTTP")
	case strings.HasPrefix(r.PublicURL, "http:"):
		r.fault("public_url", "must be https with http_listen, which redirects to it; write https%s", strings.TrimPrefix(r.PublicURL, "http"))
	default:
		r.checkSecondAddress("http_listen", r.HTTPListen, "80")
	}
}
