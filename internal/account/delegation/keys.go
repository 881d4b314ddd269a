package delegation

import (
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// MaxKeyName is the length of the longest name of a key, in characters.
	MaxKeyName = 100
	hintLength = len(session.PersonalKeyPrefix) + 4
)

// NewKey is what a user asks of a personal key.
type NewKey struct {
	Name       string
	ExpiresAt  *time.Time
	ReadOnly   bool
	PathPrefix string
}

// MakeKey makes a personal key for the caller, and tells them by mail. The key cannot be read again.
func (s *Service) MakeKey(ctx context.Context, asked NewKey, by identity.Caller) (key string, d *store.Delegation, err error) {
	if d, err = s.draftKey(asked); err != nil {
		return "", nil, err
	}
	if err := s.sessions.RequireRecent(ctx, s.db.Reader, by); err != nil {
		return "", nil, err
	}
	key = session.PersonalKeyPrefix + secret.NewToken()
	d.Hint = key[:hintLength]
	return key, d, s.Add(ctx, d, by.SessionID, func(tx *store.Tx, user *identity.User) error {
		held, err := tx.Delegations(ctx, user.ID)
		if err != nil {
			return err
		}
		if keys := slices.DeleteFunc(held, func(d store.Delegation) bool { return d.Credential != identity.PersonalKey }); len(keys) > MaxPerUser {
			return identity.ErrForbidden.Saying("You have %d keys, which is the limit. Revoke one first.", MaxPerUser)
		}
		if err := tx.PutDelegationSecret(ctx, &store.DelegationSecret{Digest: secret.Digest(key), DelegationID: d.ID, Kind: store.KeySecret}); err != nil {
			return err
		}
		return s.factors.Changed(ctx, tx, user, audit.PersonalKeyCreated, by)
	})
}

func (s *Service) draftKey(asked NewKey) (d *store.Delegation, err error) {
	d = &store.Delegation{Credential: identity.PersonalKey, Name: strings.TrimSpace(asked.Name), ReadOnly: asked.ReadOnly}
	if d.Name == "" || utf8.RuneCountInString(d.Name) > MaxKeyName || !identity.IsText(d.Name) {
		return nil, identity.Invalid("name", "name must be one line of text, of 1 to %d characters.", MaxKeyName)
	}
	if asked.ExpiresAt != nil {
		if d.ExpiresAt = new(asked.ExpiresAt.UTC().Truncate(time.Millisecond)); d.Expired(s.settings.Now()) || d.ExpiresAt.Year() > 9999 {
			return nil, identity.Invalid("expires_at", "expires_at must be in the future, and before the year 10000.")
		}
	}
	if asked.PathPrefix != "" {
		d.PathPrefix, err = policy.ParsePrefix(asked.PathPrefix)
	}
	return d, err
}
