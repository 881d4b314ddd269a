// Package tenant holds the rules of tenants: which there are, and whose a host is.
package tenant

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/url"
	"regexp"
	"strings"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	audit    *audit.Log
	// publicHost is the host name of public_url, which is the default tenant's.
	publicHost string
}

// New returns a Service.
func New(s *config.Settings, db *store.DB, log *audit.Log) *Service {
	public, _ := url.Parse(s.PublicURL) // The settings have checked it.
	return &Service{settings: s, db: db, audit: log, publicHost: public.Hostname()}
}

var (
	errNoTenant = identity.ErrNotFound.Saying("There is no such tenant.")
	hostFormat  = regexp.MustCompile(`^([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$`)
)

// At returns the tenant of a host, or nil for the default tenant.
func (s *Service) At(ctx context.Context, host string) (*identity.Tenant, error) {
	// Gatehouse's own address stays the default tenant's, or admins could shut themselves out.
	if host = policy.BareHost(host); host == s.publicHost || !hostFormat.MatchString(host) {
		return nil, nil
	}
	slug, isSubdomain := strings.CutSuffix(host, "."+s.settings.BaseDomain)
	if !isSubdomain {
		slug = ""
	}
	t, err := s.db.TenantByHost(ctx, host, slug)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return t, err
}

// Origin returns the origin of a host that At has found to be a tenant's, or "" if there is no public_url.
// It has the scheme and port of public_url.
func Origin(s *config.Settings, host string) string {
	public, _ := url.Parse(s.PublicURL) // The settings have checked it.
	switch host = policy.BareHost(host); {
	case public.Scheme == "":
		return ""
	case public.Port() != "":
		host = net.JoinHostPort(host, public.Port())
	}
	return public.Scheme + "://" + host
}

// Get returns a tenant by id or slug.
func (s *Service) Get(ctx context.Context, idOrSlug string) (*identity.Tenant, error) {
	return get(ctx, s.db.Reader, idOrSlug)
}

func get(ctx context.Context, r store.Reader, idOrSlug string) (*identity.Tenant, error) {
	t, err := r.Tenant(ctx, identity.CleanText(idOrSlug, 100))
	if errors.Is(err, store.ErrNotFound) {
		return nil, errNoTenant
	}
	return t, err
}

// OldestNames returns the names of up to limit tenants, by slug.
func (s *Service) OldestNames(ctx context.Context, limit int) (map[string]string, error) {
	return s.db.OldestTenantNames(ctx, limit)
}

// Named is Get for an input field. The empty name gives the default tenant, as a Tenant with no id.
func Named(ctx context.Context, r store.Reader, field, idOrSlug string) (*identity.Tenant, error) {
	if idOrSlug == "" {
		return new(identity.Tenant), nil
	}
	t, err := get(ctx, r, idOrSlug)
	if errors.Is(err, errNoTenant) {
		return nil, identity.Invalid(field, "%s names no tenant.", field)
	}
	return t, err
}

// Claimed returns the tenant that a token's tenant_id claim names. Where tenants are used, a claim that names
// none is refused: taking it for the default tenant would show its bearer another customer's data.
func Claimed(ctx context.Context, r store.Reader, claim string) (*identity.Tenant, error) {
	t, err := Named(ctx, r, "tenant_id", claim)
	if !errors.Is(err, identity.ErrBadRequest) {
		return t, err
	}
	if used, err := r.UsesTenants(ctx); err != nil || !used {
		return new(identity.Tenant), err
	}
	return nil, identity.ErrWrongTenant.Saying("Your account belongs to a tenant that does not exist here. Ask an administrator.")
}

// Change is what an admin sets on a tenant. A nil field is left as it is.
type Change struct {
	Name, Domain, CustomDomain *string
	OpenSignup                 *bool
	// An empty part of the brand goes back to its setting.
	BrandName, BrandColor *string
	BrandLogo             *[]byte
}

// Create makes a tenant. id may be empty, or the UUID that a provider's tokens have for it already.
func (s *Service) Create(ctx context.Context, id, slug string, c Change, by identity.Caller) (*identity.Tenant, error) {
	t := &identity.Tenant{ID: cmp.Or(id, uuid.NewString()), Slug: slug, Name: slug, CreatedAt: s.settings.Timestamp()}
	if err := identity.CheckSlug(slug); err != nil {
		return nil, err
	}
	if !identity.IsUUID(t.ID) {
		return nil, identity.Invalid("id", "The id must be a lower-case UUID.")
	}
	return t, s.write(ctx, audit.TenantCreated, by, func(tx *store.Tx) (*identity.Tenant, error) {
		if err := s.apply(ctx, tx, t, c); err != nil {
			return nil, err
		}
		if err := tx.AddTenant(ctx, t); errors.Is(err, store.ErrExists) {
			return nil, identity.ErrSlugTaken
		} else if err != nil {
			return nil, err
		}
		return t, saveLogo(ctx, tx, t, c)
	})
}

// Update changes a tenant. Its slug never changes.
func (s *Service) Update(ctx context.Context, idOrSlug string, c Change, by identity.Caller) (t *identity.Tenant, err error) {
	err = s.write(ctx, audit.TenantUpdated, by, func(tx *store.Tx) (*identity.Tenant, error) {
		if t, err = get(ctx, tx.Reader, idOrSlug); err != nil {
			return nil, err
		}
		if err := s.apply(ctx, tx, t, c); err != nil {
			return nil, err
		}
		if err := tx.SaveTenant(ctx, t); err != nil {
			return nil, err
		}
		return t, saveLogo(ctx, tx, t, c)
	})
	return t, err
}

// Delete removes a tenant. One that still has users or groups is refused: they would become the default tenant's.
func (s *Service) Delete(ctx context.Context, idOrSlug string, by identity.Caller) error {
	return s.write(ctx, audit.TenantDeleted, by, func(tx *store.Tx) (*identity.Tenant, error) {
		t, err := get(ctx, tx.Reader, idOrSlug)
		if err != nil {
			return nil, err
		}
		if inUse, err := tx.TenantInUse(ctx, t.ID); err != nil || inUse {
			return nil, cmp.Or(err, error(identity.ErrTenantInUse))
		}
		return t, tx.DeleteTenant(ctx, t.ID)
	})
}

// write makes one change to the tenants at a time, since a host must be one tenant's across two columns.
func (s *Service) write(ctx context.Context, event audit.Type, by identity.Caller, change func(*store.Tx) (*identity.Tenant, error)) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		t, err := change(tx)
		if err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: event, By: by, Detail: t.Slug})
	})
}

func (s *Service) apply(ctx context.Context, tx *store.Tx, t *identity.Tenant, c Change) (err error) {
	if c.Name != nil {
		if t.Name, err = identity.ParseName(*c.Name, t.Slug); err != nil {
			return err
		}
	}
	if c.OpenSignup != nil {
		t.OpenSignup = *c.OpenSignup
	}
	if err := applyBrand(t, c); err != nil {
		return err
	}
	if err := s.setHost(ctx, tx, t, "domain", &t.Domain, c.Domain); err != nil {
		return err
	}
	return s.setHost(ctx, tx, t, "custom_domain", &t.CustomDomain, c.CustomDomain)
}

// MaxHost is the length of a tenant's longest host name, in ASCII.
const MaxHost = 253

func (s *Service) setHost(ctx context.Context, tx *store.Tx, t *identity.Tenant, field string, host, given *string) error {
	if given == nil {
		return nil
	}
	if *host = strings.ToLower(strings.TrimSuffix(identity.ASCIIHost(strings.TrimSpace(*given)), ".")); *host == "" {
		return nil
	}
	if !hostFormat.MatchString(*host) || len(*host) > MaxHost {
		return identity.Invalid(field, "%s must be a host name alone, such as shop.example.com.", field)
	}
	if *host == s.publicHost {
		return identity.ErrDomainTaken.On(field).Saying("This is the host of public_url, which is the default tenant's.")
	}
	switch owner, err := tx.TenantByHost(ctx, *host, ""); {
	case err == nil && owner.ID != t.ID:
		return identity.ErrDomainTaken.On(field)
	case errors.Is(err, store.ErrNotFound):
		return nil
	default:
		return err
	}
}
