package session

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// RevokeButtonSessions ends the caller's other sessions that began with a provider's button. A session does not
// record which button. The user's row must be locked.
func (s *Service) RevokeButtonSessions(ctx context.Context, tx *store.Tx, by identity.Caller, why string) error {
	rows, err := tx.OpenSessions(ctx, by.UserID, s.settings.Timestamp())
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(row store.Session) bool { return row.Via != ViaProvider || row.ID == by.SessionID })
	return s.revoke(ctx, tx, rows, audit.Event{Type: audit.SessionRevoked, UserID: by.UserID, By: by, Detail: why})
}
