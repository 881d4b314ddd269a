package tenant

import (
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// applyBrand checks the brand in a change. The logo itself is for saveLogo, once the tenant has a row.
func applyBrand(t *identity.Tenant, c Change) (err error) {
	if c.BrandName != nil {
		if t.BrandName, err = identity.ParseName(*c.BrandName, ""); err != nil {
			return identity.Public(err).On("brand_name")
		}
	}
	if c.BrandColor != nil {
		given := strings.TrimSpace(*c.BrandColor)
		if t.BrandColor, err = config.ParseColor(given); err != nil && given != "" {
			return identity.Invalid("brand_color", "The colour must be # and six hexadecimal digits, such as #1f6feb.")
		}
	}
	switch {
	case c.BrandLogo == nil:
	case len(*c.BrandLogo) == 0:
		t.BrandLogoDigest = ""
	case identity.LogoType(*c.BrandLogo) == "":
		return identity.ErrBadLogo
	default:
		t.BrandLogoDigest = secret.ShortDigest(string(*c.BrandLogo))
	}
	return nil
}

func saveLogo(ctx context.Context, tx *store.Tx, t *identity.Tenant, c Change) error {
	if c.BrandLogo == nil {
		return nil
	}
	return tx.SetTenantLogo(ctx, t.ID, *c.BrandLogo)
}

// Logo returns the file that a tenant's BrandLogoDigest stands for.
func (s *Service) Logo(ctx context.Context, t *identity.Tenant) ([]byte, error) {
	file, err := s.db.TenantLogo(ctx, t.ID)
	if errors.Is(err, store.ErrNotFound) {
		return nil, identity.ErrNotFound
	}
	return file, err
}
