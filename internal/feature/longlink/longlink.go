// Package longlink keeps an address that is too long for a cookie or a redirect, while its visitor signs in.
package longlink

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Strangers bring these, so their size, their number and their life are all bounded.
const (
	// MaxLength is in bytes.
	MaxLength = 32 << 10
	maxLinks  = 1000
	life      = time.Hour
)

var errGone = identity.ErrNotFound.Saying("The link that you opened was too long to be kept any longer. Open it again.")

// Links is in the database, since the sign-in may end at another replica.
type Links struct {
	db   *store.DB
	keys *secret.Keys
	now  func() time.Time
}

// New returns the Links of a database.
func New(s *config.Settings, db *store.DB, keys *secret.Keys) *Links { return &Links{db, keys, s.Now} }

// Keep stores an address, sealed since it may hold a secret, and returns an id that no one can guess.
func (l *Links) Keep(ctx context.Context, address string) (string, error) {
	id := l.keys.MAC("long link", address)
	sealed, err := l.keys.Seal(secret.LongLinkPurpose+id, []byte(address)) // As a string, it would have to be UTF-8.
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(store.Detach(ctx), 2*time.Second)
	defer cancel()
	return id, l.db.Write(ctx, func(tx *store.Tx) error { return tx.PutLongLink(ctx, id, sealed, l.now().Add(life), maxLinks) })
}

// Find returns the address that has an id.
func (l *Links) Find(ctx context.Context, id string) (string, error) {
	if !identity.IsText(id) {
		return "", errGone
	}
	sealed, err := l.db.LongLink(ctx, id, l.now())
	if errors.Is(err, store.ErrNotFound) {
		return "", errGone
	} else if err != nil {
		return "", err
	}
	var address []byte
	err = l.keys.Open(secret.LongLinkPurpose+id, sealed, &address)
	return string(address), err
}
