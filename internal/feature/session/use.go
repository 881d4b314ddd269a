package session

import (
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// TouchInterval is how exactly last use is recorded. Touching a session more often gains nothing.
func (s *Service) TouchInterval() time.Duration { return min(time.Minute, s.settings.Session.Idle/20) }

// List returns a user's live sessions, most recently used first.
func (s *Service) List(ctx context.Context, userID string) ([]store.Session, error) {
	return s.list(ctx, s.db.Reader, userID)
}

func (s *Service) list(ctx context.Context, r store.Reader, userID string) ([]store.Session, error) {
	rows, err := r.OpenSessions(ctx, userID, s.settings.Now())
	for i := range rows {
		rows[i].UsedAt = s.Uses.Last(rows[i].ID, rows[i].UsedAt)
	}
	slices.SortStableFunc(rows, func(a, b store.Session) int { return b.UsedAt.Compare(a.UsedAt) })
	return slices.DeleteFunc(rows, func(row store.Session) bool { return s.Check(&row) != nil }), err
}
