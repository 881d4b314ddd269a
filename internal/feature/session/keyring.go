package session

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Keyring is the signing keys in the database, which every replica shares.
type Keyring struct {
	db     *store.DB
	keys   *secret.Keys
	signer atomic.Pointer[secret.Signer]

	mu     sync.Mutex
	sealed []string

	reading sync.Mutex
	flights singleflight.Group
}

// OpenKeyring reads the keys.
func OpenKeyring(ctx context.Context, db *store.DB, keys *secret.Keys) (*Keyring, error) {
	k := &Keyring{db: db, keys: keys}
	return k, k.Reload(ctx)
}

// Reload reads the keys anew.
func (k *Keyring) Reload(ctx context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	sealed, err := k.db.SigningKeys(ctx)
	if err != nil || slices.Equal(sealed, k.sealed) {
		return err
	}
	signer, err := secret.NewSigner(k.keys, sealed)
	if err == nil {
		k.sealed = sealed
		k.signer.Store(signer)
	}
	return err
}

// Sign signs with the newest key.
func (k *Keyring) Sign(typ string, claims any) (string, error) {
	return k.signer.Load().Sign(typ, claims)
}

// PublicKeys returns every key whose tokens may be live.
func (k *Keyring) PublicKeys() jose.JSONWebKeySet { return k.signer.Load().PublicKeys() }

// Verify returns the token's fault, or else the database's. During a rotation, another replica can sign
// with the new key a moment before this one has heard of it.
func (k *Keyring) Verify(ctx context.Context, typ, token string, claims any) (fault, err error) {
	if fault = k.signer.Load().Verify(typ, token, claims); !errors.Is(fault, secret.ErrUnknownKey) {
		return fault, nil
	}
	signer, err := k.latest(ctx)
	if err != nil {
		return nil, err
	}
	return signer.Verify(typ, token, claims), nil
}

// latest reads the keys as they are now, without the lock that the feed needs. Anyone can name an unknown key,
// so all who come during one read share the next.
func (k *Keyring) latest(ctx context.Context) (*secret.Signer, error) {
	signer, err, _ := k.flights.Do("", func() (any, error) {
		k.reading.Lock()
		defer k.reading.Unlock()
		k.flights.Forget("") // Whoever comes from now on may know of a key that this read misses.
		sealed, err := k.db.SigningKeys(context.WithoutCancel(ctx))
		if err != nil {
			return nil, err
		}
		return secret.NewSigner(k.keys, sealed)
	})
	if err != nil {
		return nil, err
	}
	return signer.(*secret.Signer), nil
}
