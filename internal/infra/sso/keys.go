package sso

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	// keysMaxAge is how long a key that the provider has withdrawn may still verify a new token.
	keysMaxAge = 5 * time.Minute
	// Anyone can send a token with an unknown key id. They get at most keyFetchBurst fetches in any keyFetchWindow.
	keyFetchBurst  = 3
	keyFetchWindow = 10 * time.Second
	// keyFetchRetry is the pause after a fetch that failed.
	keyFetchRetry = time.Second
)

// KeySet is an issuer's signing keys, as last fetched.
type KeySet struct {
	now       func() time.Time
	published func(context.Context) ([]json.RawMessage, error)
	flights   singleflight.Group

	mu        sync.Mutex
	keys      []jose.JSONWebKey
	fetchedAt time.Time
	attempts  [keyFetchBurst]time.Time // oldest first
	err       error                    // of the last attempt
}

// NewKeySet returns the set that published fetches. It makes no call yet.
func NewKeySet(now func() time.Time, published func(context.Context) ([]json.RawMessage, error)) *KeySet {
	return &KeySet{now: now, published: published}
}

// find returns the keys that a token with this key id may be signed with.
func (s *KeySet) find(kid string) (keys []jose.JSONWebKey, fetchedAt time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range s.keys {
		if key.KeyID == kid || kid == "" {
			keys = append(keys, key)
		}
	}
	return keys, s.fetchedAt
}

// admit reports whether a fetch may start now. If not, it returns how the last one ended.
func (s *KeySet) admit(now time.Time, force bool) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	due := s.attempts[0].Add(keyFetchWindow)
	if s.err != nil {
		due = s.attempts[keyFetchBurst-1].Add(keyFetchRetry)
	}
	if !force && now.Before(due) {
		return false, s.err
	}
	copy(s.attempts[:], s.attempts[1:])
	s.attempts[keyFetchBurst-1] = now
	return true, nil
}

func (s *KeySet) store(keys []jose.JSONWebKey, now time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err = err; err == nil {
		s.keys, s.fetchedAt = keys, now
	}
}

// signingKeys returns the keys for a key id, and fetches them if it is unknown. A token that came straight from
// the provider may force that fetch. Known keys stay in use while the provider is down.
func (s *KeySet) signingKeys(ctx context.Context, kid string, force bool) ([]jose.JSONWebKey, error) {
	keys, fetchedAt := s.find(kid)
	if len(keys) > 0 && s.now().Sub(fetchedAt) < keysMaxAge {
		return keys, nil
	}
	// A forced fetch must not share the answer of one that was not admitted.
	fetched := s.flights.DoChan(fmt.Sprint("keys ", force), func() (any, error) {
		if ok, err := s.admit(s.now(), force); !ok {
			return nil, err
		}
		keys, err := s.Fetch(context.WithoutCancel(ctx))
		s.store(keys, s.now(), err)
		return nil, err
	})
	// With a key in hand, a provider that hangs must not hold the request for long.
	var patience <-chan time.Time
	if len(keys) > 0 {
		patience = time.After(keyFetchRetry)
	}
	select {
	case <-patience:
		return keys, nil
	case result := <-fetched:
		if keys, _ = s.find(kid); len(keys) == 0 {
			return nil, result.Err
		}
		return keys, nil
	}
}

// Verify checks a JWT's signature, and returns its payload and header. It checks no claim.
// force is for a token that came straight from its issuer.
func (s *KeySet) Verify(ctx context.Context, token string, force bool) (payload []byte, header jose.Header, err error) {
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return nil, header, identity.InvalidToken(whyUnreadable(token))
	}
	header = signed.Signatures[0].Protected
	keys, err := s.signingKeys(ctx, header.KeyID, force)
	if err != nil {
		return nil, header, err
	}
	if len(keys) == 0 {
		return nil, header, identity.InvalidToken("the provider has no key with its key id")
	}
	for _, key := range keys {
		if key.Algorithm == "" || key.Algorithm == header.Algorithm {
			if payload, err := signed.Verify(key.Key); err == nil {
				return payload, header, nil
			}
		}
	}
	return nil, header, identity.InvalidToken("its signature is wrong")
}

func whyUnreadable(token string) string {
	if strings.Count(token, ".") == 4 {
		return "it is encrypted, and only signed tokens can be read"
	}
	return "it is not a JWT signed with a public-key algorithm"
}

// Fetch returns the published keys that can verify a signature. It keeps nothing.
func (s *KeySet) Fetch(ctx context.Context) (keys []jose.JSONWebKey, err error) {
	published, err := s.published(ctx)
	for _, raw := range published {
		// A key of a type that we cannot read must not hide the others.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && slices.Contains([]string{"", "sig"}, key.Use) {
			keys = append(keys, key)
		}
	}
	return keys, err
}

func (p *Provider) publishedKeys(ctx context.Context) ([]json.RawMessage, error) {
	m, err := p.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	var set struct{ Keys []json.RawMessage }
	if err := p.do(ctx, call{url: m.Keys}, &set); err != nil {
		return nil, err
	}
	if set.Keys == nil {
		return nil, Outage(fmt.Errorf("%s did not answer with a key set", m.Keys))
	}
	p.microsoft.noteKeys(set.Keys)
	return set.Keys, nil
}
