package check

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

const (
	publicProbe = "public_url"
	notStarted  = `if Gatehouse is not running yet, check again after "gatehouse serve"`
)

// publicURL asks whether public_url leads to this installation. People check before they serve, so silence is no fault.
func publicURL(ctx context.Context, r *run) {
	if r.NeedsPublicURL() {
		return
	}
	site := &publicSite{run: r}
	if isExampleHost(r.PublicURL) {
		site.warn("%s is a name that is kept for examples, so it was not called; give your own", r.PublicURL)
		return
	}
	status, body, err := site.get(ctx, "/api/auth/health")
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown && r.TLS.CertFile != "" {
		site.roots, _ = config.ReadCAFile(r.TLS.CertFile) // If it cannot be read, the second try fails as the first did.
		if status, body, err = site.get(ctx, "/api/auth/health"); err == nil {
			site.warn("the certificate in tls.cert_file is from no public authority, so each browser must be told to trust it")
		}
	}
	switch {
	case err != nil:
		site.reportError(err)
	case status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout:
		site.warn("%s answered %s; %s", r.PublicURL, health.Status(status), notStarted)
	case status != http.StatusOK || !strings.Contains(string(body), `"status":"ok"`):
		r.fail(publicProbe, "%s answered %s, and not as Gatehouse does; correct public_url, or have your proxy send %s and %s to Gatehouse",
			r.Link("/api/auth/health"), health.Status(status), r.Path("/api/auth/"), r.Path("/auth/"))
	default:
		site.compareKeys(ctx)
	}
}

// isExampleHost reports whether an origin's host is one that RFC 2606 keeps for documentation.
func isExampleHost(origin string) bool {
	host := config.HostOf(origin)
	return slices.ContainsFunc([]string{".example", ".example.com", ".example.net", ".example.org"}, func(suffix string) bool {
		return strings.HasSuffix("."+policy.BareHost(host), suffix)
	})
}

// publicSite is whatever answers at public_url.
type publicSite struct {
	*run
	// roots is nil for the system's.
	roots *x509.CertPool
}

// warn says what may be wrong, and may as well be meant. That is no fault.
func (s *publicSite) warn(format string, args ...any) {
	s.print("warn", publicProbe, fmt.Sprintf(format, args...))
}

// get asks for one of Gatehouse's own routes, and follows no redirect.
func (s *publicSite) get(ctx context.Context, route string) (status int, body []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, sso.CallTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.Link(route), nil)
	if err != nil {
		return 0, nil, err
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: s.roots, MinVersion: tls.VersionTLS12}, DisableKeepAlives: true}
	res, err := transport.RoundTrip(req)
	if err != nil {
		return 0, nil, err
	}
	defer res.Body.Close()
	body, err = io.ReadAll(io.LimitReader(res.Body, 1<<20))
	return res.StatusCode, body, err
}

func (s *publicSite) reportError(err error) {
	lookup, _ := errors.AsType[*net.DNSError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case lookup != nil && lookup.IsNotFound:
		s.fail(publicProbe, "%s does not resolve; add it to your DNS, or correct public_url", lookup.Name)
	case badCertificate:
		s.fail(publicProbe, "%s: %v; browsers will refuse it too, so give that host a valid certificate, in tls or at your proxy", s.PublicURL, err)
	case notTLS:
		s.fail(publicProbe, "%s does not speak TLS; turn that on, in tls or at your proxy, or write public_url with http://", s.PublicURL)
	default:
		s.warn("%s: %v; %s", s.PublicURL, health.Plain(err), notStarted)
	}
}

// compareKeys tells this installation from another by its signing keys.
func (s *publicSite) compareKeys(ctx context.Context) {
	var served jose.JSONWebKeySet
	own, err := s.ownKeys(ctx)
	if err != nil || len(own) == 0 {
		s.warn("%s leads to a Gatehouse, but the database here has no keys to tell whether it is this one", s.PublicURL)
		return
	}
	_, body, err := s.get(ctx, "/api/auth/jwks")
	switch {
	case err != nil || json.Unmarshal(body, &served) != nil || len(served.Keys) == 0:
		s.fail(publicProbe, "%s gives no keys; have your proxy send all of %s to Gatehouse", s.Link("/api/auth/jwks"), s.Path("/api/auth/"))
	case slices.ContainsFunc(own, func(key jose.JSONWebKey) bool { return len(served.Key(key.KeyID)) > 0 }):
		s.ok(publicProbe, s.PublicURL+" leads to this Gatehouse")
	default:
		s.fail(publicProbe, "%s leads to another Gatehouse, with another database; correct public_url, your DNS or your proxy", s.PublicURL)
	}
}

func (s *publicSite) ownKeys(ctx context.Context) ([]jose.JSONWebKey, error) {
	found, err := core.Existing(ctx, s.Settings)
	if err != nil {
		return nil, err
	}
	keys, err := core.Keys(ctx, s.Settings, false)
	if err != nil {
		return nil, err
	}
	signer, err := secret.NewSigner(keys, found.SigningKeys)
	if err != nil {
		return nil, err
	}
	return signer.PublicKeys().Keys, nil
}
