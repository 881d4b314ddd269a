// Package clientdoc fetches OAuth client ID metadata documents. A stranger chooses the address, so every fetch is
// bounded in size, time and rate, and goes to a public IP address only.
package clientdoc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
)

const (
	maxSize    = 5 << 10
	maxHeaders = 16 << 10
	timeout    = 5 * time.Second
	// A document is kept for as long as its headers say, within these bounds.
	minLife, maxLife = 5 * time.Minute, 24 * time.Hour
	maxKept          = 500
)

// The budgets of fetches, which hold whatever rate_limits says.
const (
	perCaller = "caller"
	// inAll is counted apart for strangers and for users, so that no stranger can keep a user from connecting.
	inAll = "all"
)

var errNotPublic = errors.New("its host has no public IP address")

// Fetcher is safe for concurrent use.
type Fetcher struct {
	settings *config.Settings
	client   func() *http.Client
	budget   *ratelimit.Limiter

	mu   sync.Mutex
	kept map[string]keptDocument
}

type keptDocument struct {
	*Document
	until time.Time
}

// New returns a Fetcher. It reads no certificate until the first fetch.
func New(s *config.Settings) *Fetcher {
	return &Fetcher{
		settings: s, client: sync.OnceValue(func() *http.Client { return newClient(s) }), kept: map[string]keptDocument{},
		budget: ratelimit.Of(map[string]config.Rate{perCaller: {Limit: 10, Window: time.Minute}, inAll: {Limit: 60, Window: time.Minute}}, s.Now),
	}
}

// newClient uses no proxy, which would hide the address that is dialled.
func newClient(s *config.Settings) *http.Client {
	publicHost := config.HostOf(s.PublicURL)
	onLoopback := config.IsLoopbackHost(publicHost)
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		if addrPort, _ := netip.ParseAddrPort(address); !MayDial(addrPort.Addr(), onLoopback) {
			return errNotPublic
		}
		return nil
	}}
	transport := &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: maxHeaders}
	if s.OAuth.CAFile != "" {
		roots, _ := config.ReadCAFile(s.OAuth.CAFile) // The settings have checked it.
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	return &http.Client{Transport: transport, Timeout: timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// Get returns the document at id. The error is identity.ErrRateLimited, or else completes "The document cannot be used, since".
func (f *Fetcher) Get(ctx context.Context, id string, by identity.Caller) (*Document, error) {
	if err := CheckURL(id); err != nil {
		return nil, err
	}
	if doc := f.recall(id); doc != nil {
		return doc, nil
	}
	if err := f.spend(by); err != nil {
		return nil, err
	}
	id = strings.Clone(id) // It is a small part of a request, and would keep all of that.
	data, life, err := f.fetch(ctx, id)
	if err != nil {
		return nil, err
	}
	doc, err := Parse(id, data)
	if err == nil {
		f.keep(id, doc, life)
	}
	return doc, err
}

func (f *Fetcher) spend(by identity.Caller) error {
	caller, class := by.Network, "strangers"
	if by.UserID != "" {
		caller, class = by.UserID, "users"
	}
	status := f.budget.Take(perCaller, caller)
	if status.Allowed {
		status = f.budget.Take(inAll, class)
	}
	if !status.Allowed {
		return identity.ErrRateLimited.Saying("Too many apps' metadata documents have been asked for.").After(status.Reset)
	}
	return nil
}

func (f *Fetcher) fetch(ctx context.Context, id string) (data []byte, life time.Duration, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, id, nil)
	if err != nil {
		return nil, 0, errors.New("its address is malformed")
	}
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "Gatehouse")
	reply, err := f.client().Do(request)
	if err == nil {
		defer reply.Body.Close()
		data, err = io.ReadAll(io.LimitReader(reply.Body, maxSize+1))
	}
	switch {
	case err != nil:
		// The caller hears the same of every cause, so that they cannot map the network or its names.
		f.settings.Logger.WarnContext(ctx, "cannot fetch an OAuth client's metadata document", "error", f.settings.Redact(err.Error()))
		return nil, 0, errors.New("it could not be fetched from a public address within 5 seconds")
	case reply.StatusCode != http.StatusOK:
		return nil, 0, fmt.Errorf("its server answered %d, and not 200", reply.StatusCode)
	case len(data) > maxSize:
		return nil, 0, errors.New("it is over the limit of 5 KiB")
	}
	return data, lifeOf(reply.Header), nil
}

func lifeOf(h http.Header) time.Duration {
	for directive := range strings.SplitSeq(strings.ToLower(h.Get("Cache-Control")), ",") {
		if text, ok := strings.CutPrefix(strings.TrimSpace(directive), "max-age="); ok {
			seconds, _ := strconv.ParseInt(text, 10, 32)
			return min(max(time.Duration(seconds)*time.Second, minLife), maxLife)
		}
	}
	return minLife
}

func (f *Fetcher) recall(id string) *Document {
	f.mu.Lock()
	defer f.mu.Unlock()
	if kept := f.kept[id]; f.settings.Now().Before(kept.until) {
		return kept.Document
	}
	return nil
}

func (f *Fetcher) keep(id string, doc *Document, life time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.kept) >= maxKept {
		clear(f.kept)
	}
	f.kept[id] = keptDocument{doc, f.settings.Now().Add(life)}
}
