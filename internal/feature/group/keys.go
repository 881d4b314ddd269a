package group

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A key is 256 random bits, so SHA-256 protects it as well as a slow hash would, and gives a guesser no CPU to exhaust.

const (
	// KeyPrefix lets people and secret scanners recognise a key.
	KeyPrefix  = "ghk_"
	hintLength = len(KeyPrefix) + 4
	// MaxGrace is the longest that a replaced key can go on working.
	MaxGrace = 30 * 24 * time.Hour
)

var errNoKey = identity.ErrNotFound.Saying("This group has no API key.")

// Key describes a group's active key.
func (s *Service) Key(ctx context.Context, group string) (*store.GroupKey, error) {
	g, err := s.Get(ctx, group)
	if err != nil {
		return nil, err
	}
	k, err := s.db.ActiveGroupKey(ctx, g.ID)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errNoKey
	} else if err != nil {
		return nil, err
	}
	if used := s.KeyUses.Last(k.ID, time.Time{}); !used.IsZero() {
		k.UsedAt = &used
	}
	return k, nil
}

// NewKey makes a group's key, which cannot be read again. The one before works for grace longer.
func (s *Service) NewKey(ctx context.Context, group string, grace time.Duration, expiresAt *time.Time, by identity.Caller) (key string, k *store.GroupKey, err error) {
	now := s.settings.Timestamp()
	if expiresAt != nil {
		if expiresAt = new(expiresAt.UTC().Truncate(time.Millisecond)); !expiresAt.After(now) {
			return "", nil, identity.Invalid("expires_at", "expires_at must be in the future.")
		}
	}
	if grace < 0 || grace > MaxGrace {
		return "", nil, identity.Invalid("grace_seconds", "The grace period must be at most 30 days.")
	}
	key = KeyPrefix + secret.NewToken()
	k = &store.GroupKey{ID: uuid.NewString(), Hint: key[:hintLength], Digest: secret.Digest(key), CreatedAt: now, ExpiresAt: expiresAt}
	k.MakerID = by.Person()
	_, err = s.change(ctx, group, audit.Event{Type: audit.KeyCreated, By: by}, func(tx *store.Tx, g *store.Group) error {
		if err := tx.LockMaker(ctx, by.Person()); err != nil {
			return err
		}
		k.GroupID = g.ID
		return tx.ReplaceGroupKey(ctx, k, now.Add(grace))
	})
	return key, k, err
}

// DeleteKey ends a group's key, and any earlier one that is still in its grace period.
func (s *Service) DeleteKey(ctx context.Context, group string, by identity.Caller) error {
	_, err := s.change(ctx, group, audit.Event{Type: audit.KeyDeleted, By: by}, func(tx *store.Tx, g *store.Group) error {
		had, err := tx.DeleteGroupKeys(ctx, g.ID)
		if err == nil && !had {
			return errNoKey
		}
		return err
	})
	return err
}
