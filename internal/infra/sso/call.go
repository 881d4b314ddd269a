package sso

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpproxy"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// CallTimeout bounds each call to the provider.
const CallTimeout = 10 * time.Second

const (
	maxReply       = 1 << 20
	maxDescription = 500
)

// NewHTTPClient returns a client for an outside service: it waits for CallTimeout, takes no secret along a redirect,
// and obeys HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
func NewHTTPClient() *http.Client { return httpClientTrusting("") }

func httpClientTrusting(caFile string) *http.Client {
	proxy := httpproxy.FromEnvironment().ProxyFunc()
	transport := &http.Transport{
		Proxy:             func(r *http.Request) (*url.URL, error) { return proxy(r.URL) },
		ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 16, IdleConnTimeout: 30 * time.Second,
	}
	if caFile != "" {
		roots, _ := config.ReadCAFile(caFile) // The settings have checked it.
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	return &http.Client{
		Timeout: CallTimeout, Transport: transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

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

var errTooManyCalls = errors.New("429 Too Many Requests")

// forLog makes the provider's words fit for the log. Some providers quote what they were sent.
func (c call) forLog(words string) string {
	secrets := []string{c.client.ClientSecret, c.bearer}
	for _, name := range []string{"code", "code_verifier", "refresh_token", "token", "password", "assertion"} {
		secrets = append(secrets, c.form.Get(name))
	}
	for _, s := range secrets {
		if len(s) >= 12 { // A shorter one could be a word of the message, which callers compare.
			words = strings.ReplaceAll(words, s, "[secret]")
		}
	}
	return identity.CleanText(words, maxDescription)
}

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
		_ = body.Decode(refusal) // Without a body, the status is all that there is to say.
		refusal.Code, refusal.Description = c.forLog(refusal.Code), c.forLog(refusal.Description)
		switch {
		case res.StatusCode == http.StatusTooManyRequests:
			return Outage(fmt.Errorf("%s answered %w", c.url, errTooManyCalls))
		case res.StatusCode/100 == 4:
			return Outage(fmt.Errorf("%s answered %w", c.url, refusal))
		case refusal.Description != "":
			return Outage(fmt.Errorf("%s answered %s: %s", c.url, res.Status, refusal.Description))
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
			c.form = maps.Clone(c.form)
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
