package https_test

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestOneReplicaAnswersTheChallengeOfAnother(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"tls-alpn-01", "http-01"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			a, database := newAuthority(t), "GATEHOUSE_DATABASE_URL="+testenv.Postgres(t)
			// The authority reaches the front replica alone, and only by this kind of challenge.
			frontTLS, frontHTTP, backTLS := a.TLSAddr, testenv.FreeAddr(t), testenv.FreeAddr(t)
			if kind == "http-01" {
				frontTLS, frontHTTP = testenv.FreeAddr(t), a.HTTPAddr
			}
			front := rig.Serve(t, t.TempDir(), a.env(database, "GATEHOUSE_HTTP_LISTEN="+frontHTTP), "--listen", frontTLS)
			back := rig.Serve(t, t.TempDir(), a.env(database, "GATEHOUSE_HTTP_LISTEN="+testenv.FreeAddr(t)), "--listen", backTLS)
			addTenant(a.client("https://"+strings.Replace(frontTLS, "127.0.0.1", appHost, 1)).Bearer(rig.StaticKey), rig.JSON{"slug": "shop", "domain": shopHost})

			if !a.certificate(backTLS, shopHost).Equal(a.certificate(frontTLS, shopHost)) {
				t.Error("the replicas have different certificates")
			}
			wantInLog(t, back.Stderr, `"got a certificate","host":"`+shopHost, 1)
			wantInLog(t, front.Stderr, `"got a certificate","host":"`+shopHost, 0)
		})
	}
}

func TestReplicasThatAreAskedAtOnceOrderOnce(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		t.Parallel()
		a := newAuthority(t)
		cfg := a.config()
		cfg.DatabaseURL = databaseURL
		site := rig.Start(t, cfg)
		replica, addrs := site.Replica(), []string{a.TLSAddr, testenv.FreeAddr(t)}
		addTenant(site.Root(), rig.JSON{"slug": "shop", "domain": shopHost})
		rig.ServeTLS(t, site.Gatehouse, addrs[0])
		rig.ServeTLS(t, replica.Gatehouse, addrs[1])
		var visitors sync.WaitGroup
		for i := range 16 {
			visitors.Go(func() {
				if _, err := a.Handshake(addrs[i%2], []string{appHost, shopHost}[i/8]); err != nil {
					t.Error(err)
				}
			})
		}
		visitors.Wait()
		a.wantOrders(2)

		// Both come to renew at the same moment too. A host that is gone is not renewed.
		old := a.certificate(addrs[0], appHost)
		site.Root().Delete("/api/auth/tenants/shop").Want(200)
		site.Clock.Advance(61 * 24 * time.Hour)
		var renewed [2]*x509.Certificate
		testenv.Eventually(t, "both replicas to have a new certificate", func() bool {
			renewed[0], renewed[1] = a.certificate(addrs[0], appHost), a.certificate(addrs[1], appHost)
			return !renewed[0].Equal(old) && !renewed[1].Equal(old)
		})
		if a.wantOrders(3); !renewed[0].Equal(renewed[1]) || bytes.Equal(renewed[0].RawSubjectPublicKeyInfo, old.RawSubjectPublicKeyInfo) {
			t.Error("the replicas have different certificates, or the key is the old one")
		}
	})
}

// stallOrder runs the binary until the authority is waiting for the answer to its challenge. Then it sends the signal.
func stallOrder(a authority, dir string, signal syscall.Signal) {
	silent, err := net.Listen("tcp", a.TLSAddr)
	check(a.t, err)
	defer silent.Close()
	p := rig.Serve(a.t, dir, a.env("GATEHOUSE_DATA_DIR="+dir))
	testenv.Eventually(a.t, "the authority to validate", func() bool { return a.Saw(appHost) })
	p.Stop(signal)
}

func TestAReplicaThatEndsWhileItOrdersDoesNotKeepTheLease(t *testing.T) {
	t.Parallel()
	for signal, wait := range map[syscall.Signal]time.Duration{syscall.SIGTERM: 0, syscall.SIGKILL: 150 * time.Second} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			a := newAuthority(t)
			cfg := a.config()
			cfg.DataDir = t.TempDir()
			stallOrder(a, cfg.DataDir, signal)
			site := rig.Start(t, cfg)
			site.Clock.Advance(wait)
			rig.ServeTLS(t, site.Gatehouse, a.TLSAddr)
			a.certificate(a.TLSAddr, appHost)
		})
	}
}

func TestTheDatabaseHoldsNoReadableKey(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	cfg := a.config()
	cfg.DataDir = t.TempDir()
	stallOrder(a, cfg.DataDir, syscall.SIGKILL) // That leaves a challenge, which has a key of its own.
	db := testenv.OpenDatabase(t, "", cfg.DataDir)
	read := func(query string) (value string) {
		check(t, db.QueryRowContext(t.Context(), query).Scan(&value))
		return value
	}
	stored := map[string]string{"challenge": read(`SELECT sealed_challenge FROM certificates`), "account": read(`SELECT sealed_key FROM acme_accounts`)}
	site := rig.Start(t, cfg)
	site.Clock.Advance(time.Hour)
	rig.ServeTLS(t, site.Gatehouse, a.TLSAddr)
	waitForLog(t, site.Log, "got a certificate", 1)
	stored["certificate"] = read(`SELECT sealed FROM certificates WHERE sealed_challenge = ''`)

	// A P-256 key starts so in PEM, or in base64 as PKCS #8 or SEC 1. In DER it names its curve.
	signs := []string{"PRIVATE KEY", "MIGHAgEAMBMG", "MHcCAQEEI", "\x2a\x86\x48\xce\x3d\x03\x01\x07"}
	for what, value := range stored {
		decoded, err := base64.RawURLEncoding.DecodeString(value)
		if err != nil || len(decoded) < 100 {
			t.Errorf("the %s is stored as %q", what, value)
		}
		for _, sign := range signs {
			if strings.Contains(value+string(decoded), sign) {
				t.Errorf("the %s can be read in the database", what)
			}
		}
	}
}
