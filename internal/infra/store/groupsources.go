package store

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// A group's sources are names of a provider's groups. Whoever's token has one is a member, and nothing is stored about that.

// MembershipsFrom returns the groups that any of the names makes someone a member of.
func (r Reader) MembershipsFrom(ctx context.Context, names []string) (Memberships, error) {
	var f filter
	f.among("name", slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !identity.IsText(name) }))
	return all(ctx, r, func(m *Membership) []any {
		m.Role = identity.GroupMember
		return []any{&m.ID, &m.Slug, &m.Name, nullable{&m.TenantID}}
	}, `SELECT id, slug, name, tenant_id FROM user_groups WHERE id IN (SELECT group_id FROM group_sources WHERE `+f.where()+`)`, f.args...)
}

// SetGroupSources replaces the sources of a locked group with g.From.
func (tx *Tx) SetGroupSources(ctx context.Context, g *Group) error {
	tx.revoked(Everything) // Nothing says whose token has these names.
	if err := tx.do(ctx, `DELETE FROM group_sources WHERE group_id = $1`, g.ID); err != nil {
		return err
	}
	for _, name := range g.From {
		if err := tx.do(ctx, insertInto("group_sources", "name, group_id"), name, g.ID); err != nil {
			return err
		}
	}
	return nil
}

// readSources fills in each group's From.
func (r Reader) readSources(ctx context.Context, groups []Group) error {
	byID, ids := map[string]*Group{}, []string{}
	for i := range groups {
		groups[i].From = []string{}
		byID[groups[i].ID], ids = &groups[i], append(ids, groups[i].ID)
	}
	var f filter
	f.among("group_id", ids)
	rows, err := all(ctx, r, func(row *[2]string) []any { return []any{&row[0], &row[1]} },
		`SELECT group_id, name FROM group_sources WHERE `+f.where(), f.args...)
	for _, row := range rows {
		byID[row[0]].From = append(byID[row[0]].From, row[1])
	}
	for _, g := range groups {
		slices.Sort(g.From)
	}
	return err
}
