package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// SignOut ends a session in Gatehouse and at its provider. It returns the provider's ID token, if there was one.
// Once it returns, no process admits the session again.
func (s *Service) SignOut(ctx context.Context, id string, by identity.Caller) (idToken string, err error) {
	err = s.db.Write(ctx, func(tx *store.Tx) error {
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
	return s.db.Write(ctx, func(tx *store.Tx) error {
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

// IDOf returns the id of the session whose tokens have this sid. Anything else is returned as it is:
// in Gatehouse's own tokens, the sid is the id.
func (s *Service) IDOf(ctx context.Context, sid string) (string, error) {
	issuers := s.issuers.Others
	if s.issuers.Provider != nil {
		issuers = append([]string{s.issuers.Provider.Name()}, issuers...)
	}
	for _, issuer := range issuers {
		switch row, err := s.db.SessionBySID(ctx, issuer, sid); {
		case err == nil:
			return row.ID, nil
		case !errors.Is(err, store.ErrNotFound):
			return "", err
		}
	}
	return sid, nil
}

// RevokeAll ends the sessions of a user whose row the transaction has locked, all but the caller's own if spareCaller.
// It ends their OAuth grants and personal keys too. It sets user.NotBefore, which the caller must save.
func (s *Service) RevokeAll(ctx context.Context, tx *store.Tx, user *identity.User, by identity.Caller, spareCaller bool, why string) error {
	if err := s.RevokeAllButKeys(ctx, tx, user, by, spareCaller, why); err != nil {
		return err
	}
	return s.EndDelegations(ctx, tx, user.ID, by, why, func(*store.Delegation) bool { return true })
}

// RevokeAllButKeys is RevokeAll for a user who only signs out everywhere, and whose scripts should go on.
func (s *Service) RevokeAllButKeys(ctx context.Context, tx *store.Tx, user *identity.User, by identity.Caller, spareCaller bool, why string) error {
	// It moves on every time, even within a millisecond, since others watch it for change.
	now := s.settings.Timestamp()
	if user.NotBefore = user.NotBefore.Add(time.Millisecond); user.NotBefore.Before(now) {
		user.NotBefore = now
	}
	rows, err := tx.OpenSessions(ctx, user.ID, now)
	if err != nil {
		return err
	}
	// The provider may have sessions that Gatehouse has never met.
	job := logoutJob{AdminLogout: AdminLogout{Until: now.Add(sso.Skew)}}
	if i := slices.IndexFunc(rows, func(row store.Session) bool { return row.ID == by.SessionID }); i >= 0 && spareCaller {
		job.Except = rows[i].SID
		rows = slices.Delete(rows, i, i+1)
	}
	if err := s.revoke(ctx, tx, rows, audit.Event{Type: audit.SessionRevoked, UserID: user.ID, By: by, Detail: why}); err != nil {
		return err
	}
	isGrant := func(d *store.Delegation) bool { return d.Credential == identity.OAuthToken }
	if err := s.EndDelegations(ctx, tx, user.ID, by, why, isGrant); err != nil || s.issuers.Admin == nil {
		return err
	}
	switch link, err := tx.Link(ctx, s.issuers.Provider.Name(), user.ID); {
	case err == nil:
		job.Subject = link.Subject
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	return s.tellProvider(ctx, tx, job)
}

// revoke is the one place where sessions are ended on purpose.
func (s *Service) revoke(ctx context.Context, tx *store.Tx, rows []store.Session, e audit.Event) error {
	slices.SortFunc(rows, byID)
	for _, row := range rows {
		if err := tx.RevokeSession(ctx, &row, s.settings.Now()); err != nil {
			return err
		}
	}
	if err := s.tellProvider(ctx, tx, s.logoutJobFor(rows)); err != nil || len(rows) == 0 {
		return err
	}
	return s.audit.Record(ctx, tx, e)
}
