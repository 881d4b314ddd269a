package testenv

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// PebbleServer is Let's Encrypt's ACME authority for tests. It really validates, and its DNS has every name at 127.0.0.1.
type PebbleServer struct {
	// Directory is its directory URL, and CAFile the certificate to trust there.
	Directory, CAFile string
	// TLSAddr and HTTPAddr are where it looks for the answers to challenges, in place of ports 443 and 80.
	TLSAddr, HTTPAddr string
	// Roots verifies the certificates that it issues.
	Roots *x509.CertPool

	log *Buffer
}

// Pebble starts an authority and its DNS server. It refuses the names under blocked.example.
func Pebble(t testing.TB) *PebbleServer {
	t.Helper()
	// FreePort holds the UDP port, so this serves DNS over TCP alone, which is what Pebble uses.
	dns := FreeAddr(t)
	serve(t, exec.Command(Program(t, "pebble-challtestsrv"), "-dnsserver", dns, "-management", FreeAddr(t),
		"-defaultIPv4", "127.0.0.1", "-defaultIPv6", "", "-http01", "", "-https01", "", "-tlsalpn01", "", "-doh", ""), dns)

	addr, management, tlsPort, httpPort := FreeAddr(t), FreeAddr(t), FreePort(t), FreePort(t)
	certFile, keyFile := Certificate(t)
	settings, err := json.Marshal(map[string]any{"pebble": map[string]any{
		"listenAddress": addr, "managementListenAddress": management, "tlsPort": tlsPort, "httpPort": httpPort,
		"certificate": certFile, "privateKey": keyFile, "keyAlgorithm": "ecdsa", "domainBlocklist": []string{"blocked.example"},
		"profiles": map[string]any{"default": map[string]any{"validityPeriod": 90 * 24 * 60 * 60}},
	}})
	check(t, err)
	cmd := exec.Command(Program(t, "pebble"), "-config", writeFile(t, "pebble.json", string(settings)), "-dnsserver", dns)
	cmd.Env = []string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0", "PEBBLE_AUTHZREUSE=0"}
	return &PebbleServer{
		log: serve(t, cmd, addr, management), Roots: fetchRoots(t, "https://"+management+"/roots/0", certFile),
		Directory: "https://" + addr + "/dir", CAFile: certFile, TLSAddr: loopback(tlsPort), HTTPAddr: loopback(httpPort),
	}
}

func fetchRoots(t testing.TB, address, caFile string) *x509.CertPool {
	t.Helper()
	poolOf := func(certificates []byte, err error) *x509.CertPool {
		check(t, err)
		pool := x509.NewCertPool()
		pool.AppendCertsFromPEM(certificates)
		return pool
	}
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: poolOf(os.ReadFile(caFile))}, DisableKeepAlives: true}}
	res, err := client.Get(address)
	check(t, err)
	defer res.Body.Close()
	return poolOf(io.ReadAll(res.Body))
}

// Orders returns how many orders the authority has been given.
func (p *PebbleServer) Orders() int { return strings.Count(p.log.String(), "Added order") }

// Accounts returns how many accounts have been opened.
func (p *PebbleServer) Accounts() int { return strings.Count(p.log.String(), "accounts in memory") }

// Saw reports whether the authority's log has the text, such as a host that it has tried to validate.
func (p *PebbleServer) Saw(text string) bool { return strings.Contains(p.log.String(), text) }

// Handshake returns the certificate that the server at addr has for a host. It must be from this authority.
func (p *PebbleServer) Handshake(addr, host string) (*x509.Certificate, error) {
	return Handshake(addr, &tls.Config{ServerName: host, RootCAs: p.Roots})
}

// Transport trusts this authority, and finds every host at 127.0.0.1 as its DNS does.
func (p *PebbleServer) Transport() *http.Transport {
	return &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: p.Roots}, ForceAttemptHTTP2: true, DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
			_, port, _ := net.SplitHostPort(addr)
			return new(net.Dialer).DialContext(ctx, network, net.JoinHostPort("127.0.0.1", port))
		},
	}
}

// Handshake returns the certificate that the server at addr presents to a client with these settings.
func Handshake(addr string, client *tls.Config) (*x509.Certificate, error) {
	conn, err := tls.DialWithDialer(&net.Dialer{Timeout: 2 * patience}, "tcp", addr, client)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0], nil
}
