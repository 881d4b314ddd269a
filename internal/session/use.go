package session

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/store"
)

// touchBatch keeps each transaction short, so that sign-ins are not held up.
const touchBatch = 500

// TouchInterval is how exactly last use is recorded. Touching a session more often gains nothing.
func (s *Service) TouchInterval() time.Duration { return min(time.Minute, s.Settings.Session.Idle/20) }

// Touch notes in memory that a session is in use. SaveUses stores that.
func (s *Service) Touch(id string, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used[id] = now
}

func (s *Service) lastUse(row *store.Session) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if used := s.used[row.ID]; used.After(row.UsedAt) {
		return used
	}
	return row.UsedAt
}

// SaveUses writes what Touch has noted. What it cannot write stays for the next call.
func (s *Service) SaveUses(ctx context.Context) error {
	s.mu.Lock()
	used := maps.Clone(s.used)
	s.mu.Unlock()
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(used)), touchBatch) {
		if err := s.DB.Write(ctx, func(tx *store.Tx) error {
			for _, id := range ids {
				if err := tx.TouchSession(ctx, id, used[id]); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.used, func(id string, at time.Time) bool { return at.Equal(used[id]) })
	return nil
}

// List returns a user's live sessions, most recently used first.
func (s *Service) List(ctx context.Context, userID string) ([]store.Session, error) {
	return s.list(ctx, s.DB.Reader, userID)
}

func (s *Service) list(ctx context.Context, r store.Reader, userID string) ([]store.Session, error) {
	rows, err := r.OpenSessions(ctx, userID, s.Settings.Now())
	for i := range rows {
		rows[i].UsedAt = s.lastUse(&rows[i])
	}
	slices.SortStableFunc(rows, func(a, b store.Session) int { return b.UsedAt.Compare(a.UsedAt) })
	return slices.DeleteFunc(rows, func(row store.Session) bool { return s.Check(&row) != nil }), err
}
