package store

import (
	"context"
	"encoding/base64"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// TenantsTopic is the topic of every change to a tenant.
const TenantsTopic = "tenants:"

const tenantColumns = `id, slug, name, domain, custom_domain, open_signup, brand_name, brand_color, brand_logo_digest, created_at`

func tenantFields(t *identity.Tenant) []any {
	return []any{&t.ID, &t.Slug, &t.Name, nullable{&t.Domain}, nullable{&t.CustomDomain}, &t.OpenSignup, &t.BrandName, &t.BrandColor, &t.BrandLogoDigest, millis{&t.CreatedAt}}
}

// Tenant returns a tenant by id or slug.
func (r Reader) Tenant(ctx context.Context, idOrSlug string) (*identity.Tenant, error) {
	return one(ctx, r, tenantFields, `SELECT `+tenantColumns+` FROM tenants WHERE id = $1 OR slug = $1`, idOrSlug)
}

// TenantByHost returns the tenant with that domain, or else with that custom domain, or else with that slug.
func (r Reader) TenantByHost(ctx context.Context, host, slug string) (*identity.Tenant, error) {
	return one(ctx, r, tenantFields, `SELECT `+tenantColumns+` FROM tenants WHERE domain = $1 OR custom_domain = $1 OR slug = $2
		ORDER BY CASE WHEN domain = $1 THEN 0 WHEN custom_domain = $1 THEN 1 ELSE 2 END`, host, slug)
}

// Tenants lists tenants, oldest first.
func (r Reader) Tenants(ctx context.Context, p Page) (tenants []identity.Tenant, next string, err error) {
	var f filter
	f.search(`lower(slug || ' ' || name || ' ' || coalesce(domain, '') || ' ' || coalesce(custom_domain, ''))`, p.Search)
	return listing[identity.Tenant]{
		from: `SELECT ` + tenantColumns + ` FROM tenants`, timeColumn: "created_at", fields: tenantFields,
		position: func(t *identity.Tenant) (time.Time, string) { return t.CreatedAt, t.ID },
	}.page(ctx, r, f, p)
}

// TenantSlugs returns the slugs of some tenants, by id.
func (r Reader) TenantSlugs(ctx context.Context, ids []string) (map[string]string, error) {
	var f filter
	f.among("id", ids)
	return pairs(ctx, r, `SELECT id, slug FROM tenants WHERE `+f.where(), f.args...)
}

// TenantGroups is Groups for those of one tenant.
func (r Reader) TenantGroups(ctx context.Context, tenantID string, p Page) (groups []Group, next string, err error) {
	var f filter
	f.add(`tenant_id = %s`, tenantID)
	return r.listGroups(ctx, f, p)
}

// TenantInUse reports whether a user or a group has been put into a tenant here.
func (r Reader) TenantInUse(ctx context.Context, id string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE tenant_id = $1) OR EXISTS (SELECT 1 FROM user_groups WHERE tenant_id = $1)`, id)
}

// UsesTenants reports whether there has ever been a tenant.
func (r Reader) UsesTenants(ctx context.Context) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM slugs WHERE kind = 'tenant')`)
}

func (tx *Tx) claimSlug(ctx context.Context, kind, slug string) error {
	return tx.do(ctx, `INSERT INTO slugs (kind, slug) VALUES ($1, $2)`, kind, slug)
}

// AddTenant returns ErrExists if its slug has ever been used, or its id is in use.
func (tx *Tx) AddTenant(ctx context.Context, t *identity.Tenant) error {
	if err := tx.claimSlug(ctx, "tenant", t.Slug); err != nil {
		return err
	}
	tx.revoked(TenantsTopic) // Its hosts were the default tenant's until now.
	tx.revoked(Everything)   // Any token may have named it already.
	return tx.do(ctx, insertInto("tenants", tenantColumns), tenantFields(t)...)
}

// SaveTenant rewrites a tenant.
func (tx *Tx) SaveTenant(ctx context.Context, t *identity.Tenant) error {
	tx.revoked(TenantsTopic)
	return tx.do(ctx, updateByID("tenants", tenantColumns), tenantFields(t)...)
}

// DeleteTenant removes a tenant that is not in use. Any token may have named it, so every cache entry goes.
func (tx *Tx) DeleteTenant(ctx context.Context, id string) error {
	tx.revoked(Everything)
	return tx.do(ctx, `DELETE FROM tenants WHERE id = $1`, id)
}

// TenantLogo returns a tenant's logo.
func (r Reader) TenantLogo(ctx context.Context, id string) ([]byte, error) {
	file, err := value[string](ctx, r, `SELECT file FROM tenant_logos WHERE tenant_id = $1`, id)
	if err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(file)
}

// SetTenantLogo replaces a tenant's logo. An empty file removes it.
func (tx *Tx) SetTenantLogo(ctx context.Context, id string, file []byte) error {
	if err := tx.do(ctx, `DELETE FROM tenant_logos WHERE tenant_id = $1`, id); err != nil || len(file) == 0 {
		return err
	}
	return tx.do(ctx, insertInto("tenant_logos", "tenant_id, file"), id, base64.StdEncoding.EncodeToString(file))
}
