package store

import "context"

// This file finds the names that pages show in place of slugs and ids.

// OldestTenantNames returns the names of up to limit tenants, by slug.
func (r Reader) OldestTenantNames(ctx context.Context, limit int) (map[string]string, error) {
	return pairs(ctx, r, `SELECT slug, name FROM tenants ORDER BY created_at, id LIMIT $1`, limit)
}

// OldestGroupNames returns the names of up to limit groups, by slug.
func (r Reader) OldestGroupNames(ctx context.Context, limit int) (map[string]string, error) {
	return pairs(ctx, r, `SELECT slug, name FROM user_groups WHERE `+existing+` ORDER BY created_at, id LIMIT $1`, limit)
}

// TenantNames returns the names of some tenants, by id and by slug.
func (r Reader) TenantNames(ctx context.Context, idsOrSlugs []string) (map[string]string, error) {
	var f filter
	list := f.list(idsOrSlugs)
	return pairs(ctx, r, `SELECT id, name FROM tenants WHERE id IN `+list+` UNION ALL SELECT slug, name FROM tenants WHERE slug IN `+list, f.args...)
}

// GroupNames returns the names of those of some groups that still exist, by slug.
func (r Reader) GroupNames(ctx context.Context, slugs []string) (map[string]string, error) {
	var f filter
	f.among("slug", slugs)
	return pairs(ctx, r, `SELECT slug, name FROM user_groups WHERE `+existing+` AND `+f.where(), f.args...)
}

// KeyGroupNames returns the name of the group of each of some keys that still exist, by the key's id.
func (r Reader) KeyGroupNames(ctx context.Context, ids []string) (map[string]string, error) {
	var f filter
	f.among("k.id", ids)
	return pairs(ctx, r, `SELECT k.id, g.name FROM group_keys k JOIN user_groups g ON g.id = k.group_id WHERE `+f.where(), f.args...)
}
