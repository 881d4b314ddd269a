// Package authn turns a credential into an Identity. Once it knows a credential it answers from memory,
// for as long as the change feed says that nothing about the user has changed.
package authn

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/maypok86/otter/v2"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/store"
)

const (
	// MaxToken is the longest credential that is read, in bytes.
	MaxToken = 32 << 10
	// cacheSize counts entries: one for each cookie, each token, and each session that tokens are used with.
	cacheSize = 250_000
)

// Principal is a caller whose credential has been accepted. It is shared between requests, and never changes.
type Principal struct {
	identity.Identity
	// EscapedName is Name, percent-encoded for a header.
	EscapedName string
	// CSRF is the session's CSRF token, if the credential is a cookie.
	CSRF string

	// Shared marks a token of shared_secret, which has no session.
	Shared bool

	*standing
	// vouchedAt is when the provider issued the credential, in Unix nanoseconds.
	vouchedAt int64
	// validUntil is when the credential must be looked at again.
	validUntil time.Time
	assertion  atomic.Pointer[assertion]
}

// standing is what the database said about a session, and when. The session's tokens share it.
type standing struct {
	topic store.Topic
	mark  store.Mark
	// refusal is set if the user is locked or the session has ended. Caching it spares the database.
	refusal   error
	touchedAt atomic.Int64
	// vouching is nil if no provider has a say.
	vouching *vouching
	// issuedAt is a shared token's.
	issuedAt time.Time
}

// key is a digest, so the cache holds no credential.
type key struct {
	kind   keyKind
	digest [sha256.Size]byte
}

type keyKind byte

const (
	cookieKey keyKind = iota
	tokenKey
	ownSessionKey
	providerSessionKey
)

func keyOf(kind keyKind, s string) key {
	// The hash only reads, and a copy would cost every request an allocation.
	return key{kind, sha256.Sum256(unsafe.Slice(unsafe.StringData(s), len(s)))}
}

// Origin says where a request came from. It is asked only when that must be recorded.
type Origin interface{ Caller() identity.Caller }

// Authenticator is safe for concurrent use.
type Authenticator struct {
	session.Deps
	sessions *session.Service
	accounts *account.Service
	feed     *store.Follower
	cache    *otter.Cache[key, *Principal]

	vouchings *otter.Cache[string, *vouching]
	checker   checker

	staticKey       key
	staticPrincipal *Principal // nil without static_api_key
}

// New returns an Authenticator that trusts its cache as far as feed does.
func New(sessions *session.Service, accounts *account.Service, feed *store.Follower) *Authenticator {
	cache := otter.Must(&otter.Options[key, *Principal]{MaximumSize: cacheSize})
	a := &Authenticator{Deps: sessions.Deps, sessions: sessions, accounts: accounts, feed: feed, cache: cache}
	a.vouchings = otter.Must(&otter.Options[string, *vouching]{MaximumSize: cacheSize})
	a.checker.ctx, a.checker.stop = context.WithCancel(context.Background())
	a.checker.slots = make(chan struct{}, maxChecks)
	if a.Settings.StaticAPIKey != "" {
		a.staticKey = keyOf(tokenKey, a.Settings.StaticAPIKey)
		a.staticPrincipal = &Principal{Identity: identity.Identity{
			UserID: "key:static", Subject: "key:static", Admin: true, Credential: identity.StaticKey,
		}}
	}
	return a
}

// Close stops the background work, and waits for the checks under way.
func (a *Authenticator) Close() {
	a.checker.stop()
	for range maxChecks {
		a.checker.slots <- struct{}{}
	}
	a.cache.StopAllGoroutines()
	a.vouchings.StopAllGoroutines()
}

// ErrBadKey refuses an API key.
var ErrBadKey = identity.ErrInvalidToken.Saying("The API key is not valid.")

// Cookie authenticates the value of a session cookie.
func (a *Authenticator) Cookie(ctx context.Context, value string) (*Principal, error) {
	if len(value) != secret.TokenLength || a.Settings.Method == config.MethodAPIKey {
		return nil, identity.ErrInvalidToken.Saying("The session cookie is malformed. Sign in again.")
	}
	return a.vouched(ctx, keyOf(cookieKey, value), "", func() (*Principal, error) { return a.load(ctx, identity.Cookie, a.byCookie(value)) })
}

// Key authenticates what follows "ApiKey" in an Authorization header.
func (a *Authenticator) Key(value string) (*Principal, error) {
	if !a.isStatic(keyOf(tokenKey, value)) {
		return nil, ErrBadKey
	}
	return a.staticPrincipal, nil
}

// Bearer authenticates what follows "Bearer" in an Authorization header: a key, or a token.
func (a *Authenticator) Bearer(ctx context.Context, token string, from Origin) (*Principal, error) {
	if len(token) > MaxToken {
		return nil, identity.ErrInvalidToken.Saying("The token is over the limit of %d KiB.", MaxToken>>10)
	}
	k := keyOf(tokenKey, token)
	switch {
	case a.isStatic(k):
		return a.staticPrincipal, nil
	case a.Settings.Method == config.MethodAPIKey:
		return nil, ErrBadKey
	}
	return a.vouched(ctx, k, token, func() (*Principal, error) { return a.loadToken(ctx, token, from) })
}

func (a *Authenticator) isStatic(k key) bool {
	return a.staticPrincipal != nil && subtle.ConstantTimeCompare(k.digest[:], a.staticKey.digest[:]) == 1
}

// vouched is cached for a credential that a provider may have withdrawn.
func (a *Authenticator) vouched(ctx context.Context, k key, token string, load func() (*Principal, error)) (*Principal, error) {
	p, err := a.cached(k, load)
	if err != nil || p.vouching == nil {
		return p, err
	}
	if p.ExpiresAt.UnixNano() > p.vouching.refusedUntil.Load() && a.revalidate(ctx, p, token, a.Settings.Now()) {
		if p, err = a.cached(k, load); err != nil {
			return nil, err
		}
	}
	if p.ExpiresAt.UnixNano() <= p.vouching.refusedUntil.Load() {
		return nil, session.ErrTokenEnded
	}
	return p, nil
}

// cached returns the entry under k if it still holds, and otherwise what load returns.
// Loads are never shared: one that began before a revocation must not answer a request that began after it.
func (a *Authenticator) cached(k key, load func() (*Principal, error)) (*Principal, error) {
	p, ok := a.cache.GetIfPresent(k)
	if !ok || !a.holds(p) {
		var err error
		if p, err = load(); err != nil {
			return nil, err
		}
		a.cache.Set(k, p)
	}
	return p.accepted()
}

func (p *Principal) accepted() (*Principal, error) {
	if p.refusal != nil {
		return nil, p.refusal
	}
	return p, nil
}

// Holds reports from memory whether all that p says is still true, for a connection that is still open.
func (a *Authenticator) Holds(p *Principal) bool {
	if p.standing == nil {
		return true // A key from the settings.
	}
	if now := a.Settings.Now(); a.ageOfCheck(p, now) >= a.checkAfter() && now.UnixNano()-p.vouching.userCheckedAt.Load() >= int64(a.checkAfter()) {
		a.startCheck(p, "", now)
	}
	return a.holds(p)
}

// holds also counts as a use of the session.
func (a *Authenticator) holds(p *Principal) bool {
	now := a.Settings.Now()
	if !now.Before(p.validUntil) || !a.feed.Current(p.topic, p.mark) {
		return false
	}
	a.touch(p, now)
	return true
}

func (a *Authenticator) touch(p *Principal, now time.Time) {
	last := p.touchedAt.Load()
	if p.refusal == nil && p.SessionID != "" && now.UnixNano()-last > int64(a.sessions.TouchInterval()) && p.touchedAt.CompareAndSwap(last, now.UnixNano()) {
		a.sessions.Touch(p.SessionID, now)
	}
}
