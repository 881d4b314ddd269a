package api

import (
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type tenantList struct {
	Tenants []identity.Tenant `json:"tenants"`
	Next    *string           `json:"next"`
}

func (a *API) listTenants(v *gate.Visit, in *Paging) (*tenantList, error) {
	tenants, next, err := a.DB.Tenants(v, in.page())
	return &tenantList{Tenants: append([]identity.Tenant{}, tenants...), Next: orNull(next)}, err
}

type oneTenant struct {
	Tenant *identity.Tenant `json:"tenant"`
}

func withTenant(t *identity.Tenant, err error) (*oneTenant, error) { return &oneTenant{t}, err }

// TenantChange is what an admin can set on a tenant.
type TenantChange struct {
	Name         *string `json:"name,omitempty"`
	Domain       *string `json:"domain,omitempty"`
	CustomDomain *string `json:"custom_domain,omitempty"`
	OpenSignup   *bool   `json:"open_signup,omitempty" doc:"Anyone may register on its hosts, and so join it."`
	BrandName    *string `json:"brand_name,omitempty" doc:"The name on its hosts' pages. Empty is the setting's, as for the colour and the logo."`
	BrandColor   *string `json:"brand_color,omitempty" doc:"As #rrggbb."`
	BrandLogo    *[]byte `json:"brand_logo,omitempty" doc:"A PNG, JPEG, WebP or SVG file of at most 256 KiB, in base64."`
}

type createTenantRequest struct {
	ID   string `json:"id,omitempty" doc:"The UUID that the provider's tenant_id claim has for it, if it has one already."`
	Slug string `json:"slug" doc:"It never changes, and is never used again."`
	TenantChange
}

func (a *API) createTenant(v *gate.Visit, in *createTenantRequest) (*oneTenant, error) {
	return withTenant(a.Tenants.Create(v, in.ID, in.Slug, tenant.Change(in.TenantChange), v.Caller()))
}

func (a *API) getTenant(v *gate.Visit, in *ByID) (*oneTenant, error) {
	return withTenant(a.Tenants.Get(v, in.ID))
}

type updateTenantRequest struct {
	ByID
	TenantChange
}

func (a *API) updateTenant(v *gate.Visit, in *updateTenantRequest) (*oneTenant, error) {
	return withTenant(a.Tenants.Update(v, in.ID, tenant.Change(in.TenantChange), v.Caller()))
}

func (a *API) deleteTenant(v *gate.Visit, in *ByID) (*message, error) {
	return &message{"Tenant deleted."}, a.Tenants.Delete(v, in.ID, v.Caller())
}
