package https_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const failure = "cannot get a certificate"

func TestAFailedOrderIsLoggedOnceAndTriedAgainAfterAPause(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	site := rig.Start(t, a.config())
	replica, addrs := site.Replica(), []string{testenv.FreeAddr(t), testenv.FreeAddr(t)}
	rig.ServeTLS(t, site.Gatehouse, addrs[0]) // The authority finds nothing at its port.
	waitForLog(t, site.Log, failure+"; the authority did not reach this server", 1)
	rig.ServeTLS(t, replica.Gatehouse, addrs[1])
	for i := range 20 {
		site.Clock.Advance(10 * time.Second)
		a.wantNoCertificate(addrs[i%2], appHost)
	}
	a.wantOrders(1)
	wantInLog(t, site.Log, failure, 1)
	wantInLog(t, replica.Log, failure, 0)

	testenv.RelayAt(t, a.TLSAddr, addrs[0])
	site.Clock.Advance(2 * time.Minute)
	testenv.Eventually(t, "a certificate", func() bool {
		_, err := a.Handshake(addrs[1], appHost)
		return err == nil
	})
	a.wantOrders(2)
}

func TestAFailedRenewalKeepsTheCertificateUntilItExpires(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	a := newAuthority(t)
	site, addr := rig.Start(t, a.config()), testenv.FreeAddr(t)
	port443 := testenv.RelayAt(t, a.TLSAddr, addr)
	rig.ServeTLS(t, site.Gatehouse, addr)
	old := a.certificate(addr, appHost)
	port443.Cut()
	site.Clock.Advance(61 * day)
	waitForLog(t, site.Log, failure, 1)
	if !a.certificate(addr, appHost).Equal(old) {
		t.Error("the old certificate is gone")
	}
	site.Clock.Advance(30 * day)
	a.wantNoCertificate(addr, appHost)
}

func TestAFailedOrderNamesItsLikelyCause(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	otherServer := httptest.NewServer(http.NotFoundHandler())
	defer otherServer.Close()
	testenv.RelayAt(t, a.TLSAddr, otherServer.Listener.Addr().String())
	for cause, change := range map[string]func(*gatehouse.Config){
		"did not reach this server":           func(*gatehouse.Config) {},
		"name its root in tls.acme.ca_file":   func(c *gatehouse.Config) { c.TLS.ACME.CAFile = "" },
		"the authority cannot be reached":     func(c *gatehouse.Config) { c.TLS.ACME.Directory = "https://" + testenv.FreeAddr(t) },
		"is its directory URL":                func(c *gatehouse.Config) { c.TLS.ACME.Directory += "ectory" },
		"issues no certificate for this name": func(c *gatehouse.Config) { c.PublicURL = a.origin("app.blocked.example") },
	} {
		cfg := a.config()
		change(&cfg)
		site := rig.Start(t, cfg)
		rig.ServeTLS(t, site.Gatehouse, testenv.FreeAddr(t))
		if waitForLog(t, site.Log, failure, 1); !strings.Contains(site.Log.String(), cause) {
			t.Errorf("the log does not say %q:\n%s", cause, site.Log)
		}
	}
}

func TestAnotherAuthorityGivesOtherCertificates(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, a := range []authority{newAuthority(t), newAuthority(t)} {
		cfg := a.config()
		cfg.DataDir = dir
		site := rig.Start(t, cfg)
		rig.ServeTLS(t, site.Gatehouse, a.TLSAddr)
		a.certificate(a.TLSAddr, appHost)
		check(t, site.Gatehouse.Close())
	}
}

func TestCertificatesAreServedWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	cfg := a.config()
	var database *testenv.TCPRelay
	cfg.DatabaseURL, database = relayed(t, testenv.Postgres(t))
	site := rig.Start(t, cfg)
	addTenant(site.Root(), rig.JSON{"slug": "shop", "domain": shopHost})
	rig.ServeTLS(t, site.Gatehouse, a.TLSAddr)
	a.certificate(a.TLSAddr, appHost)
	a.certificate(a.TLSAddr, shopHost)

	database.Cut()
	waitForLog(t, site.Log, "cannot follow the change feed", 1)
	a.client(a.origin(shopHost)).Get("/api/auth/health").Want(http.StatusServiceUnavailable)
	a.certificate(a.TLSAddr, appHost)
	a.wantNoCertificate(a.TLSAddr, "stranger.example")
}

func relayed(t *testing.T, databaseURL string) (string, *testenv.TCPRelay) {
	u, err := url.Parse(databaseURL)
	check(t, err)
	relay := testenv.Relay(t, u.Host)
	u.Host = relay.Addr()
	return u.String(), relay
}
