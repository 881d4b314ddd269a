package tenant

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// HomeOrigin returns where a tenant's users sign in: at its first host, or else at public_url.
func HomeOrigin(ctx context.Context, s *config.Settings, r store.Reader, tenantID string) (string, error) {
	t, err := Named(ctx, r, "tenant", tenantID)
	if err != nil {
		return "", err
	}
	host := cmp.Or(t.Domain, t.CustomDomain)
	if host == "" && t.Slug != "" && s.BaseDomain != "" {
		host = t.Slug + "." + s.BaseDomain
	}
	if host == "" {
		return s.PublicURL, nil
	}
	return Origin(s, host), nil
}
