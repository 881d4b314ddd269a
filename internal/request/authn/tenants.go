package authn

import (
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	tenantCacheSize = 50_000
	maxTenantName   = 300
)

// tenantKey is a host as the client wrote it, or else a tenant's id or slug.
type tenantKey struct {
	name   string
	isHost bool
}

type tenantEntry struct {
	tenant *identity.Tenant
	mark   store.Mark
}

// TenantAt returns the tenant of a host, or nil for the default tenant.
func (a *Authenticator) TenantAt(ctx context.Context, host string) (*identity.Tenant, error) {
	if host == a.publicHost {
		return nil, nil
	}
	return a.tenant(ctx, tenantKey{host, true}, func(ctx context.Context) (*identity.Tenant, error) { return a.tenants.At(ctx, host) })
}

// TenantNamed returns the tenant that a request names in a header.
func (a *Authenticator) TenantNamed(ctx context.Context, header, idOrSlug string) (*identity.Tenant, error) {
	return a.tenant(ctx, tenantKey{name: idOrSlug}, func(ctx context.Context) (*identity.Tenant, error) {
		return tenant.Named(ctx, a.db.Reader, header, idOrSlug)
	})
}

func (a *Authenticator) tenant(ctx context.Context, k tenantKey, load func(context.Context) (*identity.Tenant, error)) (*identity.Tenant, error) {
	if e, ok := a.tenantCache.GetIfPresent(k); ok && a.feed.Current(a.tenantsTopic, e.mark) {
		return e.tenant, nil
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	t, err := load(ctx)
	if err == nil && len(k.name) <= maxTenantName {
		k.name = strings.Clone(k.name) // It may be a small part of a request's first line, and would keep all of that.
		a.tenantCache.Set(k, tenantEntry{t, mark})
	}
	return t, err
}

// InTenant returns a key from the settings as it acts for one tenant.
func (p *Principal) InTenant(t *identity.Tenant) *Principal {
	in := &Principal{Identity: p.Identity}
	in.Tenant, in.TenantID = t.Slug, t.ID
	return in
}
