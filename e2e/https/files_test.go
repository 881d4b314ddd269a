package https_test

import (
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// pair is a certificate and its key, in PEM.
type pair struct{ cert, key []byte }

func newPair(t *testing.T) pair {
	certFile, keyFile := testenv.Certificate(t)
	cert, err := os.ReadFile(certFile)
	check(t, err)
	key, err := os.ReadFile(keyFile)
	check(t, err)
	return pair{cert, key}
}

func (p pair) isServedAt(t *testing.T, addr string) bool {
	caFile := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(caFile, p.cert, 0o600))
	roots, err := config.ReadCAFile(caFile)
	check(t, err)
	_, err = testenv.Handshake(addr, &tls.Config{RootCAs: roots})
	return err == nil
}

// mount puts a pair into dir as Kubernetes updates a secret's volume: it swaps the link "..data" to a new folder.
func (p pair) mount(t *testing.T, dir string) {
	version := t.TempDir()
	check(t, os.WriteFile(filepath.Join(version, "tls.crt"), p.cert, 0o600))
	check(t, os.WriteFile(filepath.Join(version, "tls.key"), p.key, 0o600))
	check(t, os.Symlink(version, filepath.Join(dir, "..data_tmp")))
	check(t, os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
}

func TestCertificateFilesAreReloadedWhenTheyChange(t *testing.T) {
	t.Parallel()
	dir, addr, plainAddr := t.TempDir(), testenv.FreeAddr(t), testenv.FreeAddr(t)
	certFile, keyFile := filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key")
	check(t, os.Symlink("..data/tls.crt", certFile))
	check(t, os.Symlink("..data/tls.key", keyFile))
	first, second, third := newPair(t), newPair(t), newPair(t)
	first.mount(t, dir)
	env := []string{"GATEHOUSE_TLS_CERT_FILE=" + certFile, "GATEHOUSE_TLS_KEY_FILE=" + keyFile, "GATEHOUSE_HTTP_LISTEN=" + plainAddr}
	p := rig.Serve(t, dir, env, "--listen", addr, "--public-url", "https://"+addr)
	if !first.isServedAt(t, addr) || second.isServedAt(t, addr) {
		t.Fatal("the first certificate is not the one that is served")
	}
	rig.NewClient(t, "http://"+plainAddr).Trusting(certFile).Get("/api/auth/health").Want(http.StatusPermanentRedirect).Follow().Want(http.StatusOK)

	second.mount(t, dir)
	testenv.Eventually(t, "the mounted certificate", func() bool { return second.isServedAt(t, addr) })

	for cause, broken := range map[string]pair{
		"does not match": {third.cert, second.key},
		"any PEM data":   {third.cert[:len(third.cert)/2], third.key},
		"is incomplete":  {[]byte(string(third.cert) + string(first.cert[:100])), third.key},
	} {
		broken.mount(t, dir)
		if waitForLog(t, p.Stderr, cause, 1); !second.isServedAt(t, addr) {
			t.Errorf("the old certificate is gone, though the new one fails with %q", cause)
		}
	}

	// Most tools write over the files.
	check(t, os.WriteFile(certFile, third.cert, 0o600))
	check(t, os.WriteFile(keyFile, third.key, 0o600))
	testenv.Eventually(t, "the rewritten certificate", func() bool { return third.isServedAt(t, addr) })
	if strings.Contains(p.Stderr.String(), "PRIVATE KEY") {
		t.Error("the log has a key")
	}
}
