// Package passkey registers WebAuthn credentials, and signs users in with them.
package passkey

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	maxPerUser = 50
	// MaxName is the length of the longest name of a passkey, in characters.
	MaxName = 100
	// maxAnswer bounds what a browser sends, in bytes. The CBOR in it takes many times its length once decoded.
	maxAnswer = 32 << 10
)

var errAnswerTooLarge = identity.ErrBadRequest.Saying("The credential is over the limit of %d KiB.", maxAnswer>>10)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	audit    *audit.Log
	users    *users.Service
	sessions *session.Service
	factors  *factor.Service
	signIns  *signin.Service
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, users *users.Service,
	sessions *session.Service, factors *factor.Service, signIns *signin.Service,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, audit: audit, users: users, sessions: sessions, factors: factors,
		signIns: signIns,
	}
}

// List returns a user's passkeys, oldest first.
func (s *Service) List(ctx context.Context, userID string) ([]store.Passkey, error) {
	return s.db.Passkeys(ctx, userID)
}

// Rename gives one of the caller's passkeys another name.
func (s *Service) Rename(ctx context.Context, id, name string, by identity.Caller) (renamed *store.Passkey, err error) {
	if name, err = checkName(name); err != nil {
		return nil, err
	}
	err = s.withOwn(ctx, id, by, func(tx *store.Tx, _ *identity.User, p *store.Passkey) error {
		p.Name, renamed = name, p
		return tx.SavePasskey(ctx, p)
	})
	return renamed, err
}

// Remove removes one of the caller's passkeys. It needs a recent sign-in.
func (s *Service) Remove(ctx context.Context, id string, by identity.Caller) error {
	return s.withOwn(ctx, id, by, func(tx *store.Tx, u *identity.User, p *store.Passkey) error {
		if err := s.sessions.RequireRecent(ctx, tx.Reader, by); err != nil {
			return err
		}
		if err := tx.RemovePasskey(ctx, p.ID); err != nil {
			return err
		}
		return s.factors.Changed(ctx, tx, u, audit.PasskeyRemoved, by)
	})
}

// withOwn runs change on one of the caller's passkeys, with their row locked.
func (s *Service) withOwn(ctx context.Context, id string, by identity.Caller, change func(*store.Tx, *identity.User, *store.Passkey) error) error {
	return s.withAll(ctx, by, func(tx *store.Tx, u *identity.User, list []store.Passkey) error {
		i := slices.IndexFunc(list, func(p store.Passkey) bool { return p.ID == id })
		if i < 0 {
			return identity.ErrNotFound.Saying("You have no such passkey.")
		}
		return change(tx, u, &list[i])
	})
}

func (s *Service) withAll(ctx context.Context, by identity.Caller, change func(*store.Tx, *identity.User, []store.Passkey) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		u, err := tx.LockUser(ctx, by.UserID)
		if errors.Is(err, store.ErrNotFound) {
			return identity.ErrUserNotFound
		} else if err != nil {
			return err
		}
		list, err := tx.Passkeys(ctx, u.ID)
		if err != nil {
			return err
		}
		return change(tx, u, list)
	})
}

func checkName(name string) (string, error) {
	if name = strings.TrimSpace(name); name == "" || utf8.RuneCountInString(name) > MaxName || !identity.IsText(name) {
		return "", identity.Invalid("name", "name must be one line of 1 to %d characters.", MaxName)
	}
	return name, nil
}
