package certificate

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// readTimeout is how long a handshake waits for the database.
const readTimeout = 3 * time.Second

// hosts knows the site's hosts: Gatehouse's own, and those of the tenants that exist. It answers from memory, so that
// asking about a stranger's host costs nothing.
type hosts struct {
	settings atomic.Pointer[config.Settings]
	db       *store.DB
	feed     *store.Follower

	tenants atomic.Pointer[tenantHosts]
	// reading lets one caller at a time read the tenants. It guards failedAt.
	reading  sync.Mutex
	failedAt time.Time
}

// tenantHosts is the tenants as they were at a mark in the change feed.
type tenantHosts struct {
	mark           store.Mark
	domains, slugs map[string]bool
}

func newHosts(s *config.Settings, db *store.DB, feed *store.Follower) *hosts {
	h := &hosts{db: db, feed: feed}
	h.settings.Store(s)
	return h
}

// origin returns the origin of one of the site's hosts, or "" for any other. host has no port, and is lower-case.
func (h *hosts) origin(host string) string {
	s := h.settings.Load()
	if origin := s.HostOrigin(host); origin != "" {
		return origin
	}
	tenants := h.currentTenants()
	slug, isSubdomain := strings.CutSuffix(host, "."+s.BaseDomain)
	if tenants != nil && (tenants.domains[host] || isSubdomain && tenants.slugs[slug]) {
		return tenant.Origin(s, host)
	}
	return ""
}

// certifiable reports whether a certificate may be ordered, or served, for a host.
func (h *hosts) certifiable(host string) bool {
	return config.IsCertifiable(host) && h.origin(host) != ""
}

// currentTenants reads the tenants again after a change. While the database is down it returns those last read, or nil.
func (h *hosts) currentTenants() *tenantHosts {
	if known := h.tenants.Load(); !h.isOutdated(known) {
		return known
	}
	h.reading.Lock()
	defer h.reading.Unlock()
	if h.isOutdated(h.tenants.Load()) && time.Since(h.failedAt) > readTimeout {
		if err := h.readTenants(); err != nil {
			h.failedAt = time.Now()
			h.settings.Load().Logger.Error("cannot read the tenants' hosts", "error", err)
		}
	}
	return h.tenants.Load()
}

func (h *hosts) isOutdated(known *tenantHosts) bool {
	return known == nil || h.feed.Live() && !h.feed.Current(h.feed.Topic(store.TenantsTopic), known.mark)
}

func (h *hosts) readTenants() error {
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	known := &tenantHosts{mark: h.feed.Mark(), domains: map[string]bool{}, slugs: map[string]bool{}}
	rows, err := h.db.AllTenantHosts(ctx)
	if err != nil {
		return err
	}
	for _, t := range rows {
		known.slugs[t.Slug], known.domains[t.Domain], known.domains[t.CustomDomain] = true, true, true
	}
	delete(known.domains, "")
	h.tenants.Store(known)
	return nil
}
