package store

import (
	"context"
	"time"
)

// GroupKey is all that is kept of a group's API key.
type GroupKey struct {
	ID        string     `json:"id"`
	GroupID   string     `json:"group_id"`
	Hint      string     `json:"hint" doc:"The key's first characters."`
	MakerID   string     `json:"created_by" doc:"The user who made it. Empty once they are gone."`
	CreatedAt time.Time  `json:"created_at"`
	ExpiresAt *time.Time `json:"expires_at"`
	UsedAt    *time.Time `json:"last_used_at" doc:"Exact to a minute."`
	Digest    string     `json:"-"`
	Replaced  bool       `json:"-"`
}

const keyColumns = `id, group_id, hint, maker_id, created_at, expires_at, used_at, digest, replaced`

func (k *GroupKey) fields() []any {
	return []any{
		&k.ID, &k.GroupID, &k.Hint,
		nullable{&k.MakerID},
		millis{&k.CreatedAt},
		optionalMillis{&k.ExpiresAt},
		optionalMillis{&k.UsedAt},
		&k.Digest, &k.Replaced,
	}
}

// GroupKeyByDigest returns a key, even one that has expired.
func (r Reader) GroupKeyByDigest(ctx context.Context, digest string) (*GroupKey, error) {
	return one(ctx, r, (*GroupKey).fields, `SELECT `+keyColumns+` FROM group_keys WHERE digest = $1`, digest)
}

// KeyOwners returns the ids of the user who made a key and of its group's tenant. Each is "" if there is none.
func (r Reader) KeyOwners(ctx context.Context, keyID string) (makerID, tenantID string, err error) {
	ids, err := one(ctx, r, func(ids *[2]string) []any { return []any{&ids[0], &ids[1]} },
		`SELECT coalesce(max(k.maker_id), ''), coalesce(max(g.tenant_id), '')
		FROM group_keys k JOIN user_groups g ON g.id = k.group_id WHERE k.id = $1`, keyID)
	if err != nil {
		return "", "", err
	}
	return ids[0], ids[1], nil
}

// ActiveGroupKey returns a group's newest key.
func (r Reader) ActiveGroupKey(ctx context.Context, groupID string) (*GroupKey, error) {
	return one(ctx, r, (*GroupKey).fields, `SELECT `+keyColumns+` FROM group_keys WHERE group_id = $1 AND NOT replaced`, groupID)
}

// ReplaceGroupKey gives a locked group a new key. Its earlier ones expire at graceEnd, if not before.
func (tx *Tx) ReplaceGroupKey(ctx context.Context, k *GroupKey, graceEnd time.Time) error {
	tx.revoked(GroupTopic(k.GroupID))
	if err := tx.do(ctx, `UPDATE group_keys SET replaced = TRUE, expires_at = CASE WHEN expires_at < $2 THEN expires_at ELSE $2 END
		WHERE group_id = $1`, k.GroupID, graceEnd.UnixMilli()); err != nil {
		return err
	}
	// Those that are over go at once, so that no replica's slow clock can keep one alive.
	if err := tx.do(ctx, `DELETE FROM group_keys WHERE group_id = $1 AND expires_at <= $2`, k.GroupID, k.CreatedAt.UnixMilli()); err != nil {
		return err
	}
	return tx.do(ctx, insertInto("group_keys", keyColumns), k.fields()...)
}

// DeleteGroupKeys removes all of a group's keys, and reports whether it had any.
func (tx *Tx) DeleteGroupKeys(ctx context.Context, groupID string) (bool, error) {
	tx.revoked(GroupTopic(groupID))
	n, err := tx.exec(ctx, `DELETE FROM group_keys WHERE group_id = $1`, groupID)
	return n > 0, err
}

const deleteTeamKeys = `DELETE FROM group_keys WHERE maker_id = $1 AND
	EXISTS (SELECT 1 FROM user_groups g WHERE g.id = group_id AND g.maker_id <> '')`

// DeleteTeamKeysOf removes the keys that a user has made for groups that users made. Those were no admin's decision.
func (tx *Tx) DeleteTeamKeysOf(ctx context.Context, userID string) error {
	return tx.changeKeys(ctx, deleteTeamKeys+` RETURNING group_id`, userID)
}

// disownKeys lets a user's keys outlive them, except in a group that a user made.
func (tx *Tx) disownKeys(ctx context.Context, userID string) error {
	if err := tx.DeleteTeamKeysOf(ctx, userID); err != nil {
		return err
	}
	return tx.changeKeys(ctx, `UPDATE group_keys SET maker_id = NULL WHERE maker_id = $1 RETURNING group_id`, userID)
}

// changeKeys runs a statement on a user's keys, which returns the ids of their groups.
func (tx *Tx) changeKeys(ctx context.Context, statement string, args ...any) error {
	groupIDs, err := all(ctx, tx.Reader, column[string], statement, args...)
	for _, id := range groupIDs {
		tx.revoked(GroupTopic(id))
	}
	return err
}

// TouchGroupKey records a use.
func (tx *Tx) TouchGroupKey(ctx context.Context, id string, at time.Time) error {
	return tx.do(ctx, `UPDATE group_keys SET used_at = $2 WHERE id = $1 AND coalesce(used_at, 0) < $2`, id, at.UnixMilli())
}
