package gate

import (
	"context"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

const tenantHeader = "X-Tenant-Code"

// findTenant settles whose host this is.
func (v *Visit) findTenant() (err error) {
	v.tenant, err = v.gate.authn.TenantAt(v.Context, v.host)
	return err
}

// hostTenant returns the slug of the host's tenant, or "". For a caller who was admitted, checkTenant has found it.
func (v *Visit) hostTenant() (string, error) {
	var err error
	if v.principal == nil {
		var may bool
		if may, err = v.gate.authn.MayHaveTenant(v.Context, v.host); may {
			err = v.findTenant()
		}
	}
	if v.tenant == nil {
		return "", err
	}
	return v.tenant.Slug, err
}

// checkTenant keeps a tenant's host to its own users and keys. A key from the settings has no tenant:
// it acts for the one that it names, or else for the host's.
func (v *Visit) checkTenant(p *authn.Principal) (*authn.Principal, error) {
	if err := v.findTenant(); err != nil {
		return nil, err
	}
	if p.Credential == identity.InternalKey || p.Credential == identity.StaticKey {
		t := v.tenant
		if code := v.header(tenantHeader); code != "" && p.Credential == identity.InternalKey {
			var err error
			if t, err = v.gate.authn.TenantNamed(v.Context, tenantHeader, code); err != nil {
				return nil, err
			}
		}
		if t != nil {
			p = p.InTenant(t)
		}
	}
	if v.tenant != nil && !v.explain(p.TenantID == v.tenant.ID, "The caller belongs to the host's tenant, ", v.tenant.Slug) {
		return nil, identity.ErrWrongTenant
	}
	return p, nil
}

// Tenant returns the tenant of the host that one of Gatehouse's own routes was asked at, or nil.
func (v *Visit) Tenant() *identity.Tenant { return v.tenant }

// SiteOrigin returns the origin at which this visitor signs in: their tenant's, or else public_url.
// A request can choose between those, and can never name another.
func (v *Visit) SiteOrigin() string {
	if v.findTenant() != nil || v.tenant == nil {
		return v.gate.settings.PublicURL
	}
	return tenant.Origin(v.gate.settings, v.host)
}

// Link returns the address of one of Gatehouse's routes at SiteOrigin.
func (v *Visit) Link(route string) string { return v.SiteOrigin() + v.gate.settings.Path(route) }

// TenantOrigin returns the origin of a host if it is a tenant's, and otherwise "".
func (g *Gate) TenantOrigin(ctx context.Context, host string) string {
	if t, _ := g.authn.TenantAt(ctx, host); t == nil {
		return ""
	}
	return tenant.Origin(g.settings, host)
}

func (g *Gate) isTenantOrigin(origin string) bool {
	u, err := url.Parse(origin)
	return origin != "" && err == nil && g.tenantOrigin(u.Host) == origin
}
