package sso

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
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

// keySet is the provider's signing keys, as last fetched.
type keySet struct {
	mu        sync.Mutex
	keys      []jose.JSONWebKey
	fetchedAt time.Time
	attempts  [keyFetchBurst]time.Time // oldest first
	err       error                    // of the last attempt
}

// find returns the keys that a token with this key id may be signed with.
func (s *keySet) find(kid string) (keys []jose.JSONWebKey, fetchedAt time.Time) {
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
func (s *keySet) admit(now time.Time, force bool) (bool, error) {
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

func (s *keySet) store(keys []jose.JSONWebKey, now time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err = err; err == nil {
		s.keys, s.fetchedAt = keys, now
	}
}

// signingKeys returns the keys for a key id, and fetches them if it is unknown. A token that came straight from
// the provider may force that fetch. Known keys stay in use while the provider is down.
func (p *Provider) signingKeys(ctx context.Context, kid string, force bool) ([]jose.JSONWebKey, error) {
	keys, fetchedAt := p.keys.find(kid)
	if len(keys) > 0 && p.now().Sub(fetchedAt) < keysMaxAge {
		return keys, nil
	}
	// A forced fetch must not share the answer of one that was not admitted.
	fetched := p.flights.DoChan(fmt.Sprint("keys ", force), func() (any, error) {
		if ok, err := p.keys.admit(p.now(), force); !ok {
			return nil, err
		}
		keys, err := p.fetchKeys(context.WithoutCancel(ctx))
		p.keys.store(keys, p.now(), err)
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
		if keys, _ = p.keys.find(kid); len(keys) == 0 {
			return nil, result.Err
		}
		return keys, nil
	}
}

func (p *Provider) fetchKeys(ctx context.Context) ([]jose.JSONWebKey, error) {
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
	var keys []jose.JSONWebKey
	for _, raw := range set.Keys {
		// A key of a type that we cannot read must not hide the others.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && slices.Contains([]string{"", "sig"}, key.Use) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}
