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

// tenantUse is whether there has ever been a tenant, as read after mark.
type tenantUse struct {
	used bool
	mark store.Mark
}

// MayHaveTenant reports whether TenantAt is worth asking about a host. While the change feed cannot be followed it goes by
// what was last heard, so that the public routes of a site without tenants do not wait for the database.
func (a *Authenticator) MayHaveTenant(ctx context.Context, host string) (bool, error) {
	switch last := a.tenantUse.Load(); {
	case host == a.publicHost:
		return false, nil
	case last == nil:
	case last.used:
		return true, nil
	case a.feed.Current(a.tenantsTopic, last.mark), !a.feed.Live() && !a.feed.HasSeen(a.tenantsTopic, last.mark):
		return false, nil
	}
	return a.readTenantUse(ctx)
}

func (a *Authenticator) readTenantUse(ctx context.Context) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	used, err := a.db.UsesTenants(ctx)
	if err == nil {
		a.tenantUse.Store(&tenantUse{used, mark})
	}
	return used, err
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
