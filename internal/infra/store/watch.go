package store

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Edits is what one transaction has done to users and memberships.
type Edits struct {
	// Users has each user once, however often they were written.
	Users   []UserEdit
	Members []MemberEdit
	// Import is set in place of the rest for the users that it has added.
	Import *FinishedImport
}

// UserEdit is a user before and after. One who does not exist then, or is deleted, is nil.
type UserEdit struct {
	ID      string
	Was, Is *identity.User
}

// MemberEdit is a user's place in a group. Role is empty if they have left it, and WasRole if they have joined it.
type MemberEdit struct {
	UserID string
	identity.Membership
	WasRole identity.GroupRole
}

// Watch has fn called at the end of every transaction that has edits, so that what it writes commits with them or not
// at all. Call it before the first Write. Without it, no edits are gathered. A later call replaces fn.
func (db *DB) Watch(fn func(context.Context, *Tx, *Edits) error) { db.watcher.Store(&fn) }

func (db *DB) tellWatcher(ctx context.Context, tx *Tx) error {
	if e := tx.edits; e != nil && (e.Users != nil || e.Members != nil || e.Import != nil) {
		return (*db.watcher.Load())(ctx, tx, e)
	}
	return nil
}

func (tx *Tx) noteUser(was, is *identity.User) {
	if tx.edits == nil {
		return
	}
	edit := UserEdit{ID: is.ID, Was: copyUnlessDeleted(was), Is: copyUnlessDeleted(is)}
	if i := slices.IndexFunc(tx.edits.Users, func(e UserEdit) bool { return e.ID == is.ID }); i >= 0 {
		tx.edits.Users[i].Is = edit.Is
	} else {
		tx.edits.Users = append(tx.edits.Users, edit)
	}
}

func copyUnlessDeleted(u *identity.User) *identity.User {
	if u == nil || u.Status == identity.Deleted {
		return nil
	}
	return new(*u)
}

// noteRole comes before the write that gives a user this role in a group.
func (tx *Tx) noteRole(ctx context.Context, groupID, userID string, role identity.GroupRole) error {
	if tx.edits == nil {
		return nil
	}
	e, err := one(ctx, tx.Reader, (*MemberEdit).fields, `SELECT id, slug, name, coalesce(user_id, ''), coalesce(role, '')
		FROM user_groups LEFT JOIN memberships ON group_id = id AND user_id = $2 WHERE id = $1`, groupID, userID)
	if err == nil && e.WasRole != role {
		e.UserID, e.Role = userID, role
		tx.edits.Members = append(tx.edits.Members, *e)
	}
	return err
}

// noteLeaving comes before the write that removes the memberships that meet a condition.
func (tx *Tx) noteLeaving(ctx context.Context, condition string, args ...any) error {
	if tx.edits == nil {
		return nil
	}
	leaving, err := all(ctx, tx.Reader, (*MemberEdit).fields,
		`SELECT id, slug, name, user_id, role FROM memberships JOIN user_groups ON id = group_id WHERE `+condition, args...)
	tx.edits.Members = append(tx.edits.Members, leaving...)
	return err
}

func (e *MemberEdit) fields() []any {
	return []any{&e.ID, &e.Slug, &e.Name, &e.UserID, (*string)(&e.WasRole)}
}
