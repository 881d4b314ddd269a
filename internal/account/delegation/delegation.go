// Package delegation keeps what lets a program act as a user: personal keys, and the grants that package oauth makes.
// How long each holds is in package session.
package delegation

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// MaxPerUser bounds a user's keys, and apart from those their grants.
const MaxPerUser = 100

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	sessions *session.Service
	factors  *factor.Service
	provider *federation.Revalidator
}

// New returns a Service.
func New(settings *config.Settings, db *store.DB, sessions *session.Service, factors *factor.Service, provider *federation.Revalidator) *Service {
	return &Service{settings: settings, db: db, sessions: sessions, factors: factors, provider: provider}
}

// Add stores a delegation that the user of a session has asked for, if that session is still live. d.ID may be set.
// finish runs in the same transaction, with the user's row locked.
func (s *Service) Add(ctx context.Context, d *store.Delegation, sessionID string, finish func(*store.Tx, *identity.User) error) error {
	row, passwordSetAt, err := s.readSession(ctx, sessionID)
	if err != nil {
		return err
	}
	d.ID, d.UserID, d.CreatedAt, d.PasswordSetAt = cmp.Or(d.ID, NewID()), row.UserID, s.settings.Timestamp(), passwordSetAt
	s.sessions.Delegate(row, d)
	return s.db.Write(ctx, func(tx *store.Tx) error {
		// With the user locked, whatever ends their sessions and delegations comes wholly before this or after it.
		user, err := tx.LockUser(ctx, d.UserID)
		if err == nil {
			row, err = tx.Session(ctx, sessionID)
		}
		if errors.Is(err, store.ErrNotFound) {
			return session.ErrEnded
		} else if err != nil {
			return err
		}
		if err := cmp.Or(user.Usable(), s.sessions.Check(row)); err != nil {
			return err
		}
		if err := tx.AddDelegation(ctx, d); err != nil {
			return err
		}
		return finish(tx, user)
	})
}

// CheckSession says beforehand whether Add would want a new sign-in, with identity.ErrSignInAgain.
func (s *Service) CheckSession(ctx context.Context, sessionID string) error {
	_, _, err := s.readSession(ctx, sessionID)
	return err
}

func (s *Service) readSession(ctx context.Context, id string) (row *store.Session, passwordSetAt int64, err error) {
	if row, err = s.db.Session(ctx, id); errors.Is(err, store.ErrNotFound) {
		return nil, 0, session.ErrEnded
	} else if err != nil {
		return nil, 0, err
	}
	passwordSetAt, err = s.provider.PasswordSetAt(ctx, row)
	return row, passwordSetAt, err
}

// NewID returns ids that sort by age.
func NewID() string { return uuid.Must(uuid.NewV7()).String() }

// List returns a user's keys or their grants, newest first. A key is listed for a while after it has expired.
func (s *Service) List(ctx context.Context, userID string, credential identity.Credential) ([]store.Delegation, error) {
	list, err := s.db.Delegations(ctx, userID)
	for i, d := range list {
		if used := s.sessions.DelegationUses.Last(d.ID, time.Time{}); !used.IsZero() {
			list[i].UsedAt = &used
		}
	}
	return slices.DeleteFunc(list, func(d store.Delegation) bool {
		return d.Credential != credential || (credential == identity.OAuthToken && d.Expired(s.settings.Now()))
	}), err
}

// Revoke ends one of a user's keys or grants. Once it returns, no process admits that again.
func (s *Service) Revoke(ctx context.Context, userID string, credential identity.Credential, id string, by identity.Caller) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockExistingUser(ctx, userID); err != nil {
			return err
		}
		found := false
		err := s.sessions.EndDelegations(ctx, tx, userID, by, "one", func(d *store.Delegation) bool {
			matches := d.ID == id && d.Credential == credential
			found = found || matches
			return matches
		})
		if err == nil && !found {
			return identity.ErrNotFound.Saying("There is no such key or grant. It may have been revoked already.")
		}
		return err
	})
}
