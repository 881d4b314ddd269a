// Package sso speaks OpenID Connect to one configured provider: Keycloak, or any other.
//
// Its errors are of two kinds. An *identity.Error with a 4xx status is the provider's considered no.
// Everything else, a wrong client secret included, is an outage.
package sso

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/metrics"
)

// CallTimeout bounds each call to the provider.
const CallTimeout = 10 * time.Second

const maxReply = 1 << 20

// Provider is safe for concurrent use. It makes no call until one is needed, so it can start while the provider is down.
type Provider struct {
	cfg      config.SSO
	clients  []config.SSOClient
	keycloak bool
	// public and internal are the issuer as browsers and as Gatehouse reach it. Only Keycloak's can differ.
	public, internal string
	http             *http.Client
	metrics          *metrics.Set
	now              func() time.Time

	metadata atomic.Pointer[metadata]
	flights  singleflight.Group
	keys     *KeySet
	signIns  turns
}

// New returns the provider that the settings name.
func New(s *config.Settings) *Provider {
	p := &Provider{
		cfg: s.SSO, clients: clientsOf(s.SSO), keycloak: s.SSO.Issuer == "", public: s.SSO.Issuer, internal: s.SSO.Issuer, now: s.Now,
		http: NewHTTPClient(), metrics: s.Metrics,
	}
	p.keys = NewKeySet(s.Now, p.publishedKeys)
	if p.keycloak {
		realm := "/realms/" + url.PathEscape(s.SSO.Realm)
		p.public, p.internal = s.SSO.PublicURL+realm, s.SSO.URL+realm
	}
	return p
}

// NewHTTPClient returns a client for an outside service: it waits for CallTimeout, and takes no secret along a redirect.
func NewHTTPClient() *http.Client {
	return &http.Client{
		Timeout:       CallTimeout,
		Transport:     &http.Transport{ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 16, IdleConnTimeout: 30 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Name is the issuer under which accounts and sessions are stored. For Keycloak it is the realm,
// so that moving Keycloak to another address keeps every account.
func (p *Provider) Name() string {
	if p.keycloak {
		return "keycloak:" + p.cfg.Realm
	}
	return p.public
}

// Issued reports whether iss is this provider's.
func (p *Provider) Issued(iss string) bool { return iss == p.public || iss == p.internal }

// Close drops idle connections.
func (p *Provider) Close() { p.http.CloseIdleConnections() }

// call is one request to the provider.
type call struct {
	url string
	// form makes it a POST, authenticated as client.
	form   url.Values
	client config.SSOClient
	bearer string
	// asPublic makes a Keycloak with a dynamic hostname answer as its public issuer.
	asPublic     bool
	secretInForm bool
}

// oauthError is the provider's error reply. Keycloak's statuses differ between versions, so only the body counts.
type oauthError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
	status      int
}

func (e *oauthError) Error() string { return strings.TrimSuffix(e.Code+": "+e.Description, ": ") }

// do makes the call and decodes the reply into out, unless that is nil. Every error is an outage,
// until a caller that knows better finds an oauthError inside it.
func (p *Provider) do(ctx context.Context, c call, out any) error {
	req, err := p.request(ctx, c)
	if err != nil {
		return Outage(err)
	}
	res, err := p.roundTrip(req)
	if err != nil {
		return Outage(err)
	}
	defer res.Body.Close()
	body := json.NewDecoder(io.LimitReader(res.Body, maxReply))
	if res.StatusCode/100 != 2 {
		refusal := &oauthError{Code: res.Status, status: res.StatusCode}
		if res.StatusCode/100 == 4 && res.StatusCode != http.StatusTooManyRequests {
			_ = body.Decode(refusal) // Without a body, the status is all that there is to say.
			return Outage(fmt.Errorf("%s answered %w", c.url, refusal))
		}
		return Outage(fmt.Errorf("%s answered %s", c.url, res.Status))
	}
	if out != nil && body.Decode(out) != nil {
		return Outage(fmt.Errorf("%s did not answer with the expected JSON", c.url))
	}
	return nil
}

func (p *Provider) roundTrip(req *http.Request) (*http.Response, error) {
	start := p.metrics.Start()
	res, err := p.http.Do(req) //nolint:gosec // The address is the configured provider's.
	p.metrics.ProviderCalled(res, start)
	return res, err
}

func (p *Provider) request(ctx context.Context, c call) (*http.Request, error) {
	method, body := http.MethodGet, io.Reader(nil)
	if c.form != nil {
		if c.secretInForm {
			c.form.Set("client_id", c.client.ClientID)
			c.form.Set("client_secret", c.client.ClientSecret)
		}
		method, body = http.MethodPost, strings.NewReader(c.form.Encode())
	}
	req, err := http.NewRequestWithContext(ctx, method, c.url, body)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/json")
	if c.form != nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		if !c.secretInForm {
			req.SetBasicAuth(url.QueryEscape(c.client.ClientID), url.QueryEscape(c.client.ClientSecret))
		}
	}
	if c.bearer != "" {
		req.Header.Set("Authorization", "Bearer "+c.bearer)
	}
	if c.asPublic {
		p.addressAsPublic(req)
	}
	return req, nil
}

func (p *Provider) addressAsPublic(req *http.Request) {
	public, _ := url.Parse(p.public) // The settings have checked it.
	req.Host = public.Host
	req.Header.Set("X-Forwarded-Host", public.Host)
	req.Header.Set("X-Forwarded-Proto", public.Scheme)
	req.Header.Set("Forwarded", fmt.Sprintf("host=%q;proto=%s", public.Host, public.Scheme))
}

// refused returns the provider's description if err holds its refusal with one of the codes.
func refused(err error, codes ...string) (description string, ok bool) {
	e, ok := errors.AsType[*oauthError](err)
	if !ok || !slices.Contains(codes, e.Code) {
		return "", false
	}
	return e.Description, true
}

// Outage says that the provider gave no usable answer.
func Outage(cause error) error {
	return identity.ErrUnavailable.Saying("The identity provider is unavailable. Try again shortly.").Because(cause)
}
