package https_test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAnEmptyFolderBecomesAProtectedAppOnHTTPS(t *testing.T) {
	t.Parallel()
	a, dir := newAuthority(t), t.TempDir()
	app := httptest.NewServer(http.HandlerFunc(rig.Echo))
	defer app.Close()
	run := func(args ...string) {
		t.Helper()
		if out, err := rig.Command(t, dir, nil, args...).CombinedOutput(); err != nil {
			t.Fatalf("gatehouse %s: %v\n%s", args[0], err, out)
		}
	}
	// These two addresses stand in for ports 443 and 80 on every interface.
	serve := func() *rig.Process {
		return rig.Serve(t, dir, []string{"GATEHOUSE_HTTP_LISTEN=" + a.HTTPAddr}, "--listen", a.TLSAddr)
	}

	run("init", "--public-url", a.origin(appHost), "--upstream", app.URL,
		"--accept-terms", "--email", "ops@example.com", "--acme-directory", a.Directory, "--acme-ca-file", a.CAFile)
	run("check", "--offline")
	p := serve()
	waitForLog(t, p.Stderr, "got a certificate", 1) // No visitor has come yet.

	site := a.client(a.origin(appHost))
	site.Get("/reports").Want(http.StatusUnauthorized)
	browser := site.Browsing()
	browser.Get(p.SetupLink()).Submit(`type="password"`, "email", "ada@example.com", "password", rig.Password).Follow().Want(http.StatusOK)
	plain := "http://" + strings.Replace(a.HTTPAddr, "127.0.0.1", appHost, 1)
	browser.Get(plain+"/reports?year=2026").Want(http.StatusPermanentRedirect).Follow().Has("headers.X-Gatehouse-Email", "ada@example.com")
	site.Browsing().Get(plain + "/reports").Follow().Says(`type="password"`)

	conn, err := tls.Dial("tcp", a.TLSAddr, &tls.Config{ServerName: appHost, RootCAs: a.Roots, NextProtos: []string{"h2", "http/1.1"}})
	check(t, err)
	first := conn.ConnectionState()
	if check(t, conn.Close()); first.NegotiatedProtocol != "h2" {
		t.Errorf("the server speaks %q, want HTTP/2", first.NegotiatedProtocol)
	}

	// Neither a restart nor a new secret key costs an order.
	for _, meanwhile := range [][]string{{"version"}, {"keys", "change-secret"}} {
		p.Stop(syscall.SIGTERM)
		run(meanwhile...)
		p = serve()
		if !a.certificate(a.TLSAddr, appHost).Equal(first.PeerCertificates[0]) {
			t.Errorf("there is another certificate after %v", meanwhile)
		}
	}
	a.wantOrders(1)

	// The account has come through too.
	p.Stop(syscall.SIGTERM)
	rig.Serve(t, dir, []string{"GATEHOUSE_HTTP_LISTEN=off", "GATEHOUSE_HOSTS=wiki.example.org"}, "--listen", a.TLSAddr)
	if a.certificate(a.TLSAddr, "wiki.example.org"); a.Accounts() != 1 {
		t.Errorf("the authority has %d accounts, want 1", a.Accounts())
	}
}

func TestOnlyTheSitesHostsGetCertificates(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	env := a.env("GATEHOUSE_HOSTS=wiki.example.org", "GATEHOUSE_BASE_DOMAIN=tenants.example.com", "GATEHOUSE_HTTP_LISTEN="+a.HTTPAddr)
	p := rig.Serve(t, t.TempDir(), env, "--listen", a.TLSAddr)
	root := a.client(a.origin(appHost)).Bearer(rig.StaticKey)
	a.wantNoCertificate(a.TLSAddr, shopHost)
	addTenant(root, rig.JSON{"slug": "shop", "domain": shopHost, "custom_domain": "store.example.net"})
	addTenant(root, rig.JSON{"slug": "unvisited"})

	ours := []string{appHost, "wiki.example.org", shopHost, "store.example.net", "shop.tenants.example.com"}
	for _, host := range ours {
		a.certificate(a.TLSAddr, strings.ToUpper(host))
	}
	waitForLog(t, p.Stderr, "got a certificate", len(ours))
	root.Delete("/api/auth/tenants/shop").Want(http.StatusOK)
	a.wantNoCertificate(a.TLSAddr, shopHost)

	logged := strings.Count(p.Stderr.String(), "\n")
	for i := range 20 {
		for _, form := range []string{"%s.example", "%s.tenants.example.com", "%s.shop.tenants.example.com", "%s." + appHost, appHost + ".%s.example"} {
			host := fmt.Sprintf(form, fmt.Sprint("stranger", i))
			a.wantNoCertificate(a.TLSAddr, host)
			if _, err := testenv.Handshake(a.TLSAddr, &tls.Config{ServerName: host, NextProtos: []string{"acme-tls/1"}, InsecureSkipVerify: true}); err == nil {
				t.Errorf("a challenge for %s is answered", host)
			}
		}
	}
	// A client that names no host gets public_url's certificate.
	unnamed, err := testenv.Handshake(a.TLSAddr, &tls.Config{InsecureSkipVerify: true})
	check(t, err)
	check(t, unnamed.VerifyHostname(appHost))

	if a.wantOrders(len(ours)); a.Saw("stranger") || !a.Saw(shopHost) {
		t.Error("the authority has heard of a stranger's host, or its log names no hosts")
	}
	if lines := strings.Count(p.Stderr.String(), "\n") - logged; lines > 3 {
		t.Errorf("200 handshakes made %d lines in the log", lines)
	}
}

func TestPlainHTTPLeadsOnlyToTheSitesHosts(t *testing.T) {
	t.Parallel()
	a := newAuthority(t)
	rig.Serve(t, t.TempDir(), a.env("GATEHOUSE_HOSTS=https://wiki.example.org", "GATEHOUSE_HTTP_LISTEN="+a.HTTPAddr), "--listen", a.TLSAddr)
	addTenant(a.client(a.origin(appHost)).Bearer(rig.StaticKey), rig.JSON{"slug": "shop", "domain": shopHost})
	for _, c := range []struct {
		line, host string
		status     int
		location   string
	}{
		{"GET /a%2Fb?c=d", appHost, 308, a.origin(appHost) + "/a%2Fb?c=d"},
		{"POST /api/auth/login", "APP.example.com.:81", 308, a.origin(appHost) + "/api/auth/login"},
		{"GET /", "wiki.example.org", 308, "https://wiki.example.org/"},
		{"GET /", shopHost, 308, a.origin(shopHost) + "/"},
		{"GET //other.example/", "wiki.example.org", 308, "https://wiki.example.org//other.example/"},
		{"GET x:.other.example", "wiki.example.org", 308, "https://wiki.example.org/"},
		{"GET /", "other.example", 421, ""},
		{"GET http://other.example/", appHost, 421, ""},
		{"GET /.well-known/acme-challenge/guess", appHost, 404, ""},
		{"GET /.well-known/acme-challenge/", appHost, 404, ""},
		{"GET /.well-known/acme-challenge/guess", "other.example", 421, ""},
	} {
		conn, err := net.Dial("tcp", a.HTTPAddr)
		check(t, err)
		fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: %s\r\n\r\n", c.line, c.host)
		res, err := http.ReadResponse(bufio.NewReader(conn), nil)
		check(t, err)
		if check(t, conn.Close()); res.StatusCode != c.status || res.Header.Get("Location") != c.location {
			t.Errorf("%s at %s: got %d to %q, want %d to %q", c.line, c.host, res.StatusCode, res.Header.Get("Location"), c.status, c.location)
		}
	}
}

func TestAPortThatIsTakenNamesItsSetting(t *testing.T) {
	t.Parallel()
	taken := httptest.NewServer(http.NotFoundHandler())
	defer taken.Close()
	certFile, keyFile := testenv.Certificate(t)
	env := []string{"GATEHOUSE_TLS_CERT_FILE=" + certFile, "GATEHOUSE_TLS_KEY_FILE=" + keyFile, "GATEHOUSE_HTTP_LISTEN=" + taken.Listener.Addr().String()}
	out, err := rig.Command(t, t.TempDir(), env, "serve", "--listen", "127.0.0.1:0").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "address already in use; set http_listen to another address") {
		t.Errorf("serve ended with %v:\n%s", err, out)
	}
}
