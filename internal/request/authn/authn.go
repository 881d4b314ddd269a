// Package authn turns a credential into an Identity. Once it knows a credential it answers from memory,
// for as long as the change feed says that nothing about the user has changed.
package authn

import (
	"context"
	"crypto/sha256"
	"strings"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/maypok86/otter/v2"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// MaxToken is the longest credential that is read, in bytes.
	MaxToken = 32 << 10
	// cacheSize counts entries: one for each cookie, each token, and each session that tokens are used with.
	cacheSize = 250_000
)

// key is a digest, so it holds neither the credential nor the memory of its request.
type key struct {
	kind   keyKind
	digest [sha256.Size]byte
}

type keyKind byte

const (
	cookieKey keyKind = iota
	tokenKey
	ownSessionKey
	issuerSessionKey
)

func keyOf(kind keyKind, s string) key {
	// The hash only reads, and a copy would cost every request an allocation.
	return key{kind, sha256.Sum256(unsafe.Slice(unsafe.StringData(s), len(s)))}
}

// Origin says where a request came from. It is asked only when that must be recorded.
type Origin interface{ Caller() identity.Caller }

// Issuer is an outside service whose access tokens are accepted.
type Issuer interface {
	// Issued reports whether iss is the service's.
	Issued(iss string) bool
	// Verify checks an access token, but not whether its session is live.
	Verify(ctx context.Context, token string) (*session.Bearer, error)
}

// Revalidator asks the provider about a session, and ends it if the provider no longer accepts it.
// token is the bearer token in use, if that is known.
type Revalidator interface {
	// Revalidate is the periodic check. rights are those in the token.
	Revalidate(ctx context.Context, id *identity.Identity, rights sso.Rights, byCookie bool, token string) error
	// Confirm is the check for a sensitive request.
	Confirm(ctx context.Context, id *identity.Identity, byCookie bool, token string) error
	// CheckDelegations stands for both where the credential is a personal key or an OAuth token.
	CheckDelegations(ctx context.Context, userID string) error
}

// Authenticator is safe for concurrent use.
type Authenticator struct {
	settings    *config.Settings
	db          *store.DB
	feed        *store.Follower
	signer      *session.Keyring
	sessions    *session.Service
	tenants     *tenant.Service
	keyUses     *store.Uses
	issuers     []Issuer
	revalidator Revalidator

	cache *otter.Cache[key, *Principal]

	static, internal fixedKey

	providerChecks *otter.Cache[string, *providerCheck]
	checker        *checker

	tenantCache  *otter.Cache[tenantKey, tenantEntry]
	tenantsTopic store.Topic
	tenantUse    atomic.Pointer[tenantUse]
	publicHost   string
}

// New returns an Authenticator that trusts its caches as far as feed does. keyUses is where it notes the use of group keys.
func New(
	settings *config.Settings, db *store.DB, feed *store.Follower, signer *session.Keyring, sessions *session.Service,
	tenants *tenant.Service, keyUses *store.Uses, issuers []Issuer, revalidator Revalidator,
) *Authenticator {
	a := &Authenticator{
		settings: settings, db: db, feed: feed, signer: signer, sessions: sessions,
		tenants: tenants, keyUses: keyUses, issuers: issuers, revalidator: revalidator,

		tenantsTopic:   feed.Topic(store.TenantsTopic),
		static:         newFixedKey(settings.StaticAPIKey, "static", identity.StaticKey),
		internal:       newFixedKey(settings.InternalAPIKey, "internal", identity.InternalKey),
		cache:          otter.Must(&otter.Options[key, *Principal]{MaximumSize: cacheSize}),
		providerChecks: otter.Must(&otter.Options[string, *providerCheck]{MaximumSize: cacheSize}),
		tenantCache:    otter.Must(&otter.Options[tenantKey, tenantEntry]{MaximumSize: tenantCacheSize}),
	}
	a.publicHost = config.HostOf(settings.PublicURL)
	a.checker = &checker{slots: make(chan struct{}, maxChecks)}
	a.checker.ctx, a.checker.stop = context.WithCancel(context.Background())
	_, _ = a.readTenantUse(a.checker.ctx) // This has an answer ready for an outage. If it fails, a request asks again.
	return a
}

// InheritFrom has an Authenticator that is not in use yet take the place of one with earlier settings, which needs no Close.
// It keeps what the provider has said, and nothing that the settings have a part in.
func (a *Authenticator) InheritFrom(earlier *Authenticator) {
	a.checker.stop()
	a.checker, a.providerChecks = earlier.checker, earlier.providerChecks
	earlier.cache.InvalidateAll() // An open stream would keep it in memory.
}

// Close stops the background work, and waits for the checks under way.
func (a *Authenticator) Close() {
	a.checker.stop()
	for range maxChecks {
		a.checker.slots <- struct{}{}
	}
	a.cache.StopAllGoroutines()
	a.providerChecks.StopAllGoroutines()
	a.tenantCache.StopAllGoroutines()
}

// Cookie authenticates the value of a session cookie. If that names a host, the caller must have checked it.
func (a *Authenticator) Cookie(ctx context.Context, value string) (*Principal, error) {
	if token, _ := session.SplitCookie(value); len(token) != secret.TokenLength || a.settings.Method == config.MethodAPIKey {
		return nil, identity.ErrInvalidToken.Saying("The session cookie is malformed. Sign in again.")
	}
	return a.cachedAndChecked(ctx, keyOf(cookieKey, value), "", func() (*Principal, error) { return a.loadCookie(ctx, a.load, value) })
}

// Bearer authenticates what follows "Bearer" in an Authorization header: a key, or a token.
func (a *Authenticator) Bearer(ctx context.Context, token string, from Origin) (*Principal, error) {
	if len(token) > MaxToken {
		return nil, identity.ErrInvalidToken.Saying("The token is over the limit of %d KiB.", MaxToken>>10)
	}
	k := keyOf(tokenKey, token)
	switch {
	case a.static.is(k):
		return a.static.principal, nil
	case strings.HasPrefix(token, group.KeyPrefix), a.settings.Method == config.MethodAPIKey:
		return a.groupKey(ctx, k, token)
	case strings.HasPrefix(token, session.PersonalKeyPrefix):
		return a.delegated(ctx, k, store.KeySecret, token)
	case strings.HasPrefix(token, session.OAuthAccessPrefix):
		return a.delegated(ctx, k, store.AccessSecret, token)
	case strings.HasPrefix(token, session.LaunchPrefix):
		return a.cachedAndChecked(ctx, k, "", func() (*Principal, error) { return a.loadLaunchToken(ctx, token) })
	}
	return a.cachedAndChecked(ctx, k, token, func() (*Principal, error) { return a.loadToken(ctx, token, from) })
}

// cachedAndChecked is cached, and also has the provider asked about the credential when that is due.
func (a *Authenticator) cachedAndChecked(ctx context.Context, k key, token string, load func() (*Principal, error)) (*Principal, error) {
	p, err := a.cached(k, load)
	if err != nil || p.providerCheck == nil {
		return p, err
	}
	if !p.refusedByProvider() && a.revalidate(ctx, p, p.tokenToAskAbout(token), a.settings.Now()) {
		if p, err = a.cached(k, load); err != nil {
			return nil, err
		}
	}
	if p.refusedByProvider() {
		return nil, session.ErrTokenEnded
	}
	return p, nil
}

// cached returns the entry under k if it still holds, and otherwise what load returns.
// Loads are never shared: one that began before a revocation must not answer a request that began after it.
func (a *Authenticator) cached(k key, load func() (*Principal, error)) (*Principal, error) {
	p, ok := a.cache.GetIfPresent(k)
	ok = ok && a.holds(p)
	if a.settings.Metrics.LookedUp(ok); !ok {
		var err error
		if p, err = load(); err != nil {
			return nil, err
		}
		a.cache.Set(k, p)
	}
	return p.accepted()
}

// holds also counts as a use of the session.
func (a *Authenticator) holds(p *Principal) bool {
	now := a.settings.Now()
	if !now.Before(p.validUntil) || p.refusedByProvider() ||
		!a.feed.Current(p.topic, p.mark) || (p.MakerID != "" && !a.feed.Current(p.makerTopic, p.mark)) {
		return false
	}
	a.touch(p, now)
	return true
}

func (a *Authenticator) touch(p *Principal, now time.Time) {
	last := p.touchedAt.Load()
	if p.refusal == nil && p.uses != nil && now.UnixNano()-last > int64(a.sessions.TouchInterval()) && p.touchedAt.CompareAndSwap(last, now.UnixNano()) {
		p.uses.Note(p.usedID, now)
	}
}
