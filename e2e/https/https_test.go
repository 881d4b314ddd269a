// Package https_test puts Gatehouse on HTTPS: with certificate files, and with a real ACME authority that really validates.
package https_test

import (
	"crypto/x509"
	"net"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	appHost  = "app.example.com"
	shopHost = "shop.example.net"
)

// authority is a Pebble, and the settings of a site that uses it.
type authority struct {
	*testenv.PebbleServer
	t *testing.T
}

func newAuthority(t *testing.T) authority { return authority{testenv.Pebble(t), t} }

// origin has the port at which the authority looks for HTTPS.
func (a authority) origin(host string) string {
	_, port, _ := net.SplitHostPort(a.TLSAddr)
	return "https://" + net.JoinHostPort(host, port)
}

func (a authority) config() gatehouse.Config {
	return gatehouse.Config{
		PublicURL: a.origin(appHost), HTTPListen: "off",
		TLS: gatehouse.TLS{ACME: gatehouse.ACME{AcceptTerms: true, Email: "ops@example.com", Directory: a.Directory, CAFile: a.CAFile}},
	}
}

// env is config for the binary. Of two values for one variable, the later counts.
func (a authority) env(more ...string) []string {
	return append([]string{
		"GATEHOUSE_PUBLIC_URL=" + a.origin(appHost), "GATEHOUSE_HTTP_LISTEN=off",
		"GATEHOUSE_STATIC_API_KEY=" + rig.StaticKey, "GATEHOUSE_SECRET_KEY=" + rig.SecretKey,
		"GATEHOUSE_TLS_ACME_ACCEPT_TERMS=true", "GATEHOUSE_TLS_ACME_DIRECTORY=" + a.Directory, "GATEHOUSE_TLS_ACME_CA_FILE=" + a.CAFile,
	}, more...)
}

func (a authority) client(origin string) *rig.Client {
	return rig.NewClient(a.t, origin).Through(a.Transport())
}

// certificate returns the one that the server at addr has for a host.
func (a authority) certificate(addr, host string) *x509.Certificate {
	a.t.Helper()
	certificate, err := a.Handshake(addr, host)
	check(a.t, err)
	return certificate
}

func (a authority) wantNoCertificate(addr, host string) {
	a.t.Helper()
	if _, err := a.Handshake(addr, host); err == nil || !strings.Contains(err.Error(), "remote error") {
		a.t.Errorf("the handshake for %s ended with %v, want the server to refuse it", host, err)
	}
}

func (a authority) wantOrders(want int) {
	a.t.Helper()
	if got := a.Orders(); got != want {
		a.t.Errorf("the authority was given %d orders, want %d", got, want)
	}
}

func addTenant(root *rig.Client, fields rig.JSON) { root.Post("/api/auth/tenants", fields).Want(201) }

func waitForLog(t *testing.T, log *testenv.Buffer, text string, times int) {
	t.Helper()
	testenv.Eventually(t, "the log to say "+text, func() bool { return strings.Count(log.String(), text) >= times })
}

func wantInLog(t *testing.T, log *testenv.Buffer, text string, times int) {
	t.Helper()
	if waitForLog(t, log, text, times); strings.Count(log.String(), text) != times {
		t.Errorf("the log does not say %q just %d times:\n%s", text, times, log)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
