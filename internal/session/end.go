package session

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/store"
)

// SignOut ends a session here and at its provider. It returns the provider's ID token, if there was one.
// Once it returns, no process admits the session again.
func (s *Service) SignOut(ctx context.Context, id string, by identity.Caller) (idToken string, err error) {
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		row, err := tx.LockSession(ctx, id)
		if err != nil {
			return orEnded(err)
		}
		idToken = s.Tokens(row).ID
		return s.revoke(ctx, tx, []store.Session{*row}, audit.Event{Type: audit.SignOut, UserID: row.UserID, By: by})
	})
	return idToken, err
}

// Revoke ends one session of a user. Another user's session is forbidden.
func (s *Service) Revoke(ctx context.Context, userID, id string, by identity.Caller) error {
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		row, err := tx.LockSession(ctx, id)
		switch {
		case errors.Is(err, store.ErrNotFound):
			return identity.ErrNotFound.Saying("There is no such session.")
		case err != nil:
			return err
		case row.UserID != userID:
			return identity.ErrForbidden.Saying("That session is another user's.")
		}
		return s.revoke(ctx, tx, []store.Session{*row}, audit.Event{Type: audit.SessionRevoked, UserID: userID, By: by, Detail: "one"})
	})
}

// RevokeAll ends the sessions of a user whose row the transaction has locked, all but the caller's own if spareCaller.
// It sets user.NotBefore, which the caller must save.
func (s *Service) RevokeAll(ctx context.Context, tx *store.Tx, user *identity.User, by identity.Caller, spareCaller bool, why string) error {
	// It moves on every time, even within a millisecond, since others watch it for change.
	now := s.Settings.Now().UTC().Truncate(time.Millisecond)
	if user.NotBefore = user.NotBefore.Add(time.Millisecond); user.NotBefore.Before(now) {
		user.NotBefore = now
	}
	rows, err := tx.OpenSessions(ctx, user.ID, now)
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(row store.Session) bool { return spareCaller && row.ID == by.SessionID })
	return s.revoke(ctx, tx, rows, audit.Event{Type: audit.SessionRevoked, UserID: user.ID, By: by, Detail: why})
}

// revoke is the one place where sessions are ended on purpose.
func (s *Service) revoke(ctx context.Context, tx *store.Tx, rows []store.Session, e audit.Event) error {
	slices.SortFunc(rows, func(a, b store.Session) int { return strings.Compare(a.ID, b.ID) })
	var job logoutJob
	for _, row := range rows {
		if err := tx.RevokeSession(ctx, &row, s.Settings.Now()); err != nil {
			return err
		}
		if token := s.Tokens(&row).Refresh; token != "" {
			job.RefreshTokens = append(job.RefreshTokens, token)
		}
	}
	if len(job.RefreshTokens) > 0 {
		if err := s.logouts.Now(ctx, tx, job); err != nil {
			return err
		}
	}
	if len(rows) == 0 {
		return nil
	}
	return s.Audit.Record(ctx, tx, e)
}
