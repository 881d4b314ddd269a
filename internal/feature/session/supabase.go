package session

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// attachSupabase makes row stand for the session of a Supabase token.
func attachSupabase(row *store.Session, c *supabase.Claims) {
	row.Issuer, row.Subject, row.SID = supabase.Name, c.Subject, c.SessionID
	if row.SignedInAt = c.SignedInAt(); row.SignedInAt.IsZero() {
		row.SignedInAt = neverSignedIn
	}
	row.KeepUntil = row.ExpiresAt.Add(c.Expiry.Time().Sub(row.CreatedAt) + sso.Skew)
}

// resumeSupabase is resume for a Supabase token, two of which may arrive at once.
func (s *Service) resumeSupabase(ctx context.Context, tx *store.Tx, user *identity.User, c *supabase.Claims) (*store.Session, error) {
	row, err := tx.SessionBySID(ctx, supabase.Name, c.SessionID)
	if err == nil && (row.UserID != user.ID || s.Check(row) != nil) {
		return nil, ErrEnded
	}
	return row, err
}

// atProvider reports whether the OpenID Connect provider stands behind a session.
func atProvider(row *store.Session) bool { return row.Issuer != "" && row.Issuer != supabase.Name }

// orphaned reports whether a session's issuer is no longer a configured one.
func (s *Service) orphaned(row *store.Session) bool {
	if atProvider(row) {
		return s.Provider == nil || s.Provider.Name() != row.Issuer
	}
	return row.Issuer != "" && s.Supabase == nil
}
