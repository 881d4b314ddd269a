package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Group is a set of users, and the owner of an API key.
type Group struct {
	ID        string    `json:"id"`
	Slug      string    `json:"slug"`
	Name      string    `json:"name"`
	Tenant    string    `json:"tenant" doc:"The tenant's slug, or empty for the default tenant."`
	From      []string  `json:"from" doc:"The provider's groups that make someone a member while their token has one."`
	CreatedAt time.Time `json:"created_at"`
	TenantID  string    `json:"-"`
}

const selectGroups = `SELECT id, slug, name, (SELECT slug FROM tenants WHERE id = tenant_id), created_at, tenant_id FROM user_groups`

func (g *Group) fields() []any {
	return []any{&g.ID, &g.Slug, &g.Name, nullable{&g.Tenant}, millis{&g.CreatedAt}, nullable{&g.TenantID}}
}

const groupColumns = `id, slug, name, tenant_id, created_at, search`

func (g *Group) values() []any {
	return []any{g.ID, g.Slug, g.Name, nullable{&g.TenantID}, millis{&g.CreatedAt}, g.searchText()}
}

func (g *Group) searchText() string { return strings.ToLower(g.Slug + "\n" + g.Name) }

// GroupTopic is the topic of a group's keys.
func GroupTopic(id string) string { return "group:" + id }

// Group returns a group by id or slug.
func (r Reader) Group(ctx context.Context, idOrSlug string) (*Group, error) {
	g, err := one(ctx, r, (*Group).fields, selectGroups+` WHERE (id = $1 OR slug = $1) AND `+existing, idOrSlug)
	if err != nil {
		return nil, err
	}
	groups := []Group{*g}
	return &groups[0], r.readSources(ctx, groups)
}

// Groups lists all groups, the oldest first.
func (r Reader) Groups(ctx context.Context, p Page) (groups []Group, next string, err error) {
	return r.listGroups(ctx, filter{}, p)
}

// GroupsOf is Groups for those of some memberships.
func (r Reader) GroupsOf(ctx context.Context, memberships []identity.Membership, p Page) (groups []Group, next string, err error) {
	var ids []string
	for _, m := range memberships {
		ids = append(ids, m.ID)
	}
	var f filter
	f.among("id", ids)
	return r.listGroups(ctx, f, p)
}

func (r Reader) listGroups(ctx context.Context, f filter, p Page) (groups []Group, next string, err error) {
	f.add(existing)
	f.search("search", p.Search)
	groups, next, err = listing[Group]{
		from: selectGroups, timeColumn: "created_at", fields: (*Group).fields,
		position: func(g *Group) (time.Time, string) { return g.CreatedAt, g.ID },
	}.page(ctx, r, f, p)
	if err != nil {
		return nil, "", err
	}
	return groups, next, r.readSources(ctx, groups)
}

// LockGroup returns a group by id or slug, and holds the row until the transaction ends. Lock it before any user.
func (tx *Tx) LockGroup(ctx context.Context, idOrSlug string) (*Group, error) {
	if err := tx.do(ctx, `UPDATE user_groups SET created_at = created_at WHERE id = $1 OR slug = $1`, idOrSlug); err != nil {
		return nil, err
	}
	return tx.Group(ctx, idOrSlug)
}

// AddGroup returns ErrExists if its slug has ever been used.
func (tx *Tx) AddGroup(ctx context.Context, g *Group) error {
	if err := tx.claimSlug(ctx, "group", g.Slug); err != nil {
		return err
	}
	write := func() error { return tx.do(ctx, insertInto("user_groups", groupColumns), g.values()...) }
	return tx.ahead(ctx, write, `user_groups WHERE slug = $1`, g.Slug)
}

// RenameGroup writes a locked group's name.
func (tx *Tx) RenameGroup(ctx context.Context, g *Group) error {
	topics, err := tx.topicsOfGroup(ctx, g)
	if err != nil {
		return err
	}
	for _, topic := range topics {
		tx.changed(topic)
	}
	return tx.do(ctx, updateByID("user_groups", "id, name, search"), g.ID, g.Name, g.searchText())
}

// manyMembers is where one change for everything is cheaper than one for each.
const manyMembers = 100

// topicsOfGroup returns the topics of every cached identity that may have the group.
func (r Reader) topicsOfGroup(ctx context.Context, g *Group) ([]string, error) {
	topics, err := all(ctx, r, column[string], `SELECT user_id FROM memberships WHERE group_id = $1 LIMIT $2`, g.ID, manyMembers)
	if len(topics) == manyMembers || len(g.From) > 0 {
		topics = []string{Everything}
	}
	return append(topics, GroupTopic(g.ID)), err
}

// DeleteGroup removes a locked group, with its memberships and keys.
func (tx *Tx) DeleteGroup(ctx context.Context, g *Group) error {
	topics, err := tx.topicsOfGroup(ctx, g)
	if err != nil {
		return err
	}
	for _, topic := range topics {
		tx.revoked(topic)
	}
	if err := tx.noteLeaving(ctx, `group_id = $1`, g.ID); err != nil {
		return err
	}
	return tx.do(ctx, `DELETE FROM user_groups WHERE id = $1`, g.ID)
}

// Member is a user in a group.
type Member struct {
	UserID   string             `json:"user_id"`
	Email    string             `json:"email" doc:"Empty until it is confirmed."`
	Name     string             `json:"name"`
	Role     identity.GroupRole `json:"role" enum:"member,admin"`
	JoinedAt time.Time          `json:"joined_at"`
}

const selectMembers = `SELECT id, CASE WHEN email_verified THEN email END,
	CASE WHEN name <> '' THEN name ELSE trim(first_name || ' ' || last_name) END, memberships.role, joined_at
	FROM memberships JOIN users ON id = user_id`

func (m *Member) fields() []any {
	return []any{&m.UserID, nullable{&m.Email}, &m.Name, (*string)(&m.Role), millis{&m.JoinedAt}}
}

// Members lists a group's members, in the order that they joined.
func (r Reader) Members(ctx context.Context, groupID string, p Page) (members []Member, next string, err error) {
	var f filter
	f.add(`group_id = %s`, groupID)
	f.add(existing)
	f.search("search", p.Search)
	return listing[Member]{
		from: selectMembers, timeColumn: "joined_at", idColumn: "user_id", fields: (*Member).fields,
		position: func(m *Member) (time.Time, string) { return m.JoinedAt, m.UserID },
	}.page(ctx, r, f, p)
}

// Membership is a user's place in a group, with the group's tenant.
type Membership struct {
	identity.Membership
	UserID, TenantID string
}

// CountsIn reports whether it counts while the user is in a tenant. The default tenant's groups take anyone.
func (m Membership) CountsIn(tenantID string) bool { return m.TenantID == "" || m.TenantID == tenantID }

// Memberships is one user's groups.
type Memberships []Membership

// With adds those of more that are for other groups, and keeps the order of slug.
func (ms Memberships) With(more Memberships) Memberships {
	both := slices.Concat(ms, more)
	slices.SortStableFunc(both, func(a, b Membership) int { return strings.Compare(a.Slug, b.Slug) })
	return slices.CompactFunc(both, func(a, b Membership) bool { return a.ID == b.ID })
}

// In returns those that count in a tenant.
func (ms Memberships) In(tenantID string) (list []identity.Membership) {
	for _, m := range ms {
		if m.CountsIn(tenantID) {
			list = append(list, m.Membership)
		}
	}
	return list
}

// Memberships returns the groups of some users, by user id and in order of slug.
func (r Reader) Memberships(ctx context.Context, userIDs ...string) (map[string]Memberships, error) {
	var f filter
	f.among("user_id", userIDs)
	rows, err := all(ctx, r, func(m *Membership) []any {
		return []any{&m.UserID, &m.ID, &m.Slug, &m.Name, (*string)(&m.Role), nullable{&m.TenantID}}
	},
		`SELECT user_id, id, slug, name, role, tenant_id FROM memberships JOIN user_groups ON id = group_id WHERE `+f.where()+` ORDER BY slug`, f.args...)
	groups := map[string]Memberships{}
	for _, m := range rows {
		groups[m.UserID] = append(groups[m.UserID], m)
	}
	return groups, err
}

// PutMember adds a user to a locked group, or changes their role in it.
func (tx *Tx) PutMember(ctx context.Context, groupID, userID string, role identity.GroupRole, now time.Time) (*Member, error) {
	find := func() (*Member, error) {
		return one(ctx, tx.Reader, (*Member).fields, selectMembers+` WHERE group_id = $1 AND user_id = $2`, groupID, userID)
	}
	switch _, err := find(); {
	case errors.Is(err, ErrNotFound):
		tx.changed(userID)
	case err != nil:
		return nil, err
	default:
		tx.revoked(userID)
	}
	if err := tx.noteRole(ctx, groupID, userID, role); err != nil {
		return nil, err
	}
	if err := tx.do(ctx, `INSERT INTO memberships (group_id, user_id, role, joined_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (group_id, user_id) DO UPDATE SET role = excluded.role`, groupID, userID, string(role), now.UnixMilli()); err != nil {
		return nil, err
	}
	return find()
}

// RemoveMember reports whether the user was in the group. If a user made the group, the member's keys for it go too.
func (tx *Tx) RemoveMember(ctx context.Context, groupID, userID string) (bool, error) {
	tx.revoked(userID)
	if err := tx.noteLeaving(ctx, `group_id = $1 AND user_id = $2`, groupID, userID); err != nil {
		return false, err
	}
	if n, err := tx.exec(ctx, `DELETE FROM memberships WHERE group_id = $1 AND user_id = $2`, groupID, userID); n == 0 {
		return false, err
	}
	err := tx.changeKeys(ctx, deleteTeamKeys+` AND group_id = $2 RETURNING group_id`, userID, groupID)
	return err == nil, err
}
