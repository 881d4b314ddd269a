package store

import (
	"context"
	"strconv"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file is about who is in a group and who could be, and about the groups that users make for themselves.

// RoleInGroup returns a user's stored role in a group, or "" if they are no member.
func (r Reader) RoleInGroup(ctx context.Context, groupID, userID string) (identity.GroupRole, error) {
	role, err := value[string](ctx, r, `SELECT coalesce(max(role), '') FROM memberships WHERE group_id = $1 AND user_id = $2`, groupID, userID)
	return identity.GroupRole(role), err
}

// HasOtherMembers reports whether a group has a member besides this user, and whether one of them is an admin.
func (r Reader) HasOtherMembers(ctx context.Context, groupID, userID string) (members, admins bool, err error) {
	// "admin" sorts before "member".
	role, err := value[string](ctx, r, `SELECT coalesce(min(role), '') FROM memberships WHERE group_id = $1 AND user_id <> $2`, groupID, userID)
	return role != "", role == string(identity.GroupAdmin), err
}

// GroupsMadeBy counts the groups that a user has made for themselves, and that still exist.
func (r Reader) GroupsMadeBy(ctx context.Context, userID string) (int, error) {
	return value[int](ctx, r, `SELECT count(*) FROM user_groups WHERE maker_id = $1 AND maker_id <> ''`, userID)
}

// GroupMaker returns the id of the user who made a group for themselves, or "" if a system admin made it.
func (r Reader) GroupMaker(ctx context.Context, groupID string) (string, error) {
	return value[string](ctx, r, `SELECT coalesce(max(maker_id), '') FROM user_groups WHERE id = $1`, groupID)
}

// SetGroupMaker marks a new group as one that a user has made for themselves.
func (tx *Tx) SetGroupMaker(ctx context.Context, groupID, userID string) error {
	return tx.do(ctx, `UPDATE user_groups SET maker_id = $2 WHERE id = $1`, groupID, userID)
}

// SlugIsTaken reports whether a group has, or has had, a slug.
func (r Reader) SlugIsTaken(ctx context.Context, slug string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM slugs WHERE kind = 'group' AND slug = $1)`, slug)
}

// EmailsOutside returns the confirmed emails of the newest users who could join a group, and are not in it.
func (r Reader) EmailsOutside(ctx context.Context, g *Group, limit int) ([]string, error) {
	var f filter
	f.add(`email_verified AND email IS NOT NULL AND status = 'active' AND ` + existing)
	f.add(`NOT EXISTS (SELECT 1 FROM memberships WHERE group_id = %s AND user_id = users.id)`, g.ID)
	if g.TenantID != "" {
		f.add(`tenant_id = %s`, g.TenantID)
	}
	return all(ctx, r, column[string], `SELECT email FROM users WHERE `+f.where()+` ORDER BY created_at DESC LIMIT `+strconv.Itoa(limit), f.args...)
}
