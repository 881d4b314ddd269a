package certificate

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// handshakeWait is how long a handshake waits for a host's first certificate. The order goes on without it.
	handshakeWait = 30 * time.Second
	// rereadAfter is how often the database is asked about a host whose order has failed.
	rereadAfter = 5 * time.Second
)

// manager serves certificates from an ACME authority, out of memory, and decides when each must be brought up to date.
//
// It stands in for autocert.Manager, whose renewals take no lock, log no failure, and go on for hosts that are gone.
type manager struct {
	acme       config.ACME
	challenges []string
	log        *slog.Logger
	now        func() time.Time
	db         *store.DB
	keys       *secret.Keys
	hosts      *hosts
	background *background

	// failuresSince is the time of the start or of the last reload. Earlier failures may have been cured by it.
	failuresSince atomic.Pointer[time.Time]

	mu sync.Mutex
	// entries has only hosts that were the site's when they were asked for.
	entries map[string]*entry
}

// entry is what one server knows of one host's certificate.
type entry struct {
	host    string
	current atomic.Pointer[issued]
	// databaseFailing belongs to the update that is running.
	databaseFailing bool

	// The manager's mutex guards these. settled is nil unless an update is running, and closes once there is a
	// certificate to serve or that update has ended.
	settled    chan struct{}
	nextUpdate time.Time
}

// issued is a certificate from the authority.
type issued struct {
	*tls.Certificate
	renewAt time.Time
}

func newManager(s *config.Settings, db *store.DB, keys *secret.Keys, hosts *hosts, b *background) *manager {
	m := &manager{
		acme: s.TLS.ACME, challenges: []string{tlsALPN01}, log: s.Logger, now: s.Now,
		db: db, keys: keys, hosts: hosts, background: b, entries: map[string]*entry{},
	}
	if s.HTTPListen != "" {
		m.challenges = append(m.challenges, http01)
	}
	m.forgetFailures()
	return m
}

func (m *manager) forgetFailures() {
	m.failuresSince.Store(new(m.now().Truncate(time.Millisecond))) // The database is no more exact.
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		e.nextUpdate = time.Time{}
	}
}

// certificate returns the certificate for a handshake. The first for a tenant's host starts the order, and waits for it.
func (m *manager) certificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	host := policy.BareHost(hello.ServerName)
	if host == "" { // A load balancer's health check may ask by IP address, and so name no host.
		host = policy.BareHost(config.HostOf(m.hosts.settings.Load().PublicURL))
	}
	if !m.hosts.certifiable(host) {
		return nil, unknownHost(host)
	}
	e := m.entry(host)
	if certificate := m.unexpired(e); certificate != nil {
		return certificate, nil
	}
	if settled := m.updateIfDue(e); settled != nil {
		extendHandshake(hello)
		select {
		case <-settled:
		case <-hello.Context().Done():
		case <-time.After(handshakeWait):
		}
	}
	if certificate := m.unexpired(e); certificate != nil {
		return certificate, nil
	}
	return nil, fmt.Errorf("there is no certificate for %s yet", host)
}

// extendHandshake keeps the wait for an order from using up the time that net/http gives a handshake. Only a server that
// has set such a deadline clears it afterwards.
func extendHandshake(hello *tls.ClientHelloInfo) {
	if server, ok := hello.Context().Value(http.ServerContextKey).(*http.Server); ok && server.ReadHeaderTimeout > 0 {
		_ = hello.Conn.SetDeadline(time.Now().Add(handshakeWait + server.ReadHeaderTimeout))
	}
}

func unknownHost(host string) error {
	return fmt.Errorf("%.100q gets no certificate: it is not a domain name of public_url, hosts or a tenant", host)
}

func (m *manager) entry(host string) *entry {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[host]
	if e == nil {
		e = &entry{host: strings.Clone(host)}
		m.entries[e.host] = e
	}
	return e
}

func (m *manager) unexpired(e *entry) *tls.Certificate {
	if current := e.current.Load(); current != nil && m.now().Before(current.Leaf.NotAfter) {
		return current.Certificate
	}
	return nil
}

func (m *manager) isDue(e *entry) bool {
	current := e.current.Load()
	return current == nil || !m.now().Before(current.renewAt)
}

// renew gets the certificates of Gatehouse's own hosts before anyone asks, renews those of tenants that are being
// served, and forgets the hosts that are gone.
func (m *manager) renew(context.Context) {
	s := m.hosts.settings.Load()
	for _, host := range s.OwnHosts() {
		if config.IsCertifiable(host) {
			m.updateIfDue(m.entry(host))
		}
	}
	m.mu.Lock()
	entries := maps.Clone(m.entries)
	m.mu.Unlock()
	for host, e := range entries {
		switch {
		case !m.isDue(e):
		case !m.hosts.certifiable(host):
			m.mu.Lock()
			delete(m.entries, host)
			m.mu.Unlock()
		case m.unexpired(e) != nil:
			m.updateIfDue(e)
		}
	}
}

// updateIfDue starts an update, unless there is no need or one has only just failed. It returns the entry's settled.
func (m *manager) updateIfDue(e *entry) <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.settled != nil || !m.isDue(e) || m.now().Before(e.nextUpdate) {
		return e.settled
	}
	settled := make(chan struct{})
	settle := sync.OnceFunc(func() { close(settled) })
	started := m.background.run(func(ctx context.Context) {
		defer settle()
		nextUpdate := m.now().Add(rereadAfter)
		err := m.update(ctx, e, settle)
		if err != nil && !e.databaseFailing && ctx.Err() == nil {
			m.log.Error("cannot read or store a certificate", "host", e.host, "error", err)
		}
		e.databaseFailing = err != nil
		m.mu.Lock()
		defer m.mu.Unlock()
		if e.settled = nil; m.isDue(e) {
			e.nextUpdate = nextUpdate
		}
	})
	if started {
		e.settled = settled
	}
	return e.settled
}
