package store

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// usesBatch keeps each transaction short, so that sign-ins are not held up.
const usesBatch = 500

// Uses collects in memory when things were last used, so that no request has to write that.
type Uses struct {
	db    *DB
	touch func(tx *Tx, ctx context.Context, id string, at time.Time) error

	mu      sync.Mutex
	pending map[string]time.Time
}

// SessionUses returns the collector for sessions.
func (db *DB) SessionUses() *Uses { return db.usesOf("sessions", (*Tx).TouchSession) }

// GroupKeyUses returns the collector for group keys.
func (db *DB) GroupKeyUses() *Uses { return db.usesOf("group keys", (*Tx).TouchGroupKey) }

// DelegationUses returns the collector for personal keys and OAuth grants.
func (db *DB) DelegationUses() *Uses { return db.usesOf("delegations", (*Tx).TouchDelegation) }

func (db *DB) usesOf(name string, touch func(*Tx, context.Context, string, time.Time) error) *Uses {
	u, _ := db.uses.LoadOrStore(name, &Uses{db: db, touch: touch, pending: map[string]time.Time{}})
	return u.(*Uses)
}

// Note records a use.
func (u *Uses) Note(id string, now time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.pending[id] = now
}

// Last returns the later of stored and any use that is not stored yet.
func (u *Uses) Last(id string, stored time.Time) time.Time {
	u.mu.Lock()
	defer u.mu.Unlock()
	if used := u.pending[id]; used.After(stored) {
		return used.UTC()
	}
	return stored
}

// Save writes what has been noted. What it cannot write stays for the next call.
func (u *Uses) Save(ctx context.Context) error {
	u.mu.Lock()
	used := maps.Clone(u.pending)
	u.mu.Unlock()
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(used)), usesBatch) {
		if err := u.db.Write(ctx, func(tx *Tx) error {
			for _, id := range ids {
				if err := u.touch(tx, ctx, id, used[id]); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	maps.DeleteFunc(u.pending, func(id string, at time.Time) bool { return at.Equal(used[id]) })
	return nil
}
