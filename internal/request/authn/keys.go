package authn

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ErrBadKey refuses an API key.
var ErrBadKey = identity.ErrInvalidToken.Saying("The API key is not valid.")

// fixedKey is a key from the settings. Digests are compared, so that not even its length shows in the time taken.
type fixedKey struct {
	key       key
	principal *Principal // nil if the setting is empty
}

func newFixedKey(value, name string, credential identity.Credential) fixedKey {
	if value == "" {
		return fixedKey{}
	}
	id := identity.Identity{UserID: "key:" + name, Subject: "key:" + name, Credential: credential, Admin: credential == identity.StaticKey}
	return fixedKey{keyOf(tokenKey, value), &Principal{Identity: id}}
}

func (f *fixedKey) is(k key) bool {
	return f.principal != nil && subtle.ConstantTimeCompare(k.digest[:], f.key.digest[:]) == 1
}

// IsKey tells one of Gatehouse's keys or OAuth tokens, good or not, from one of the app's own.
func (a *Authenticator) IsKey(value string) bool {
	k := keyOf(tokenKey, value)
	return strings.HasPrefix(value, group.KeyPrefix) || IsDelegationSecret(value) || a.static.is(k) || a.internal.is(k)
}

// Key authenticates what follows "ApiKey" in an Authorization header: the static key, a group's, or a personal one.
func (a *Authenticator) Key(ctx context.Context, value string) (*Principal, error) {
	k := keyOf(tokenKey, value)
	if a.static.is(k) {
		return a.static.principal, nil
	}
	return a.storedKey(ctx, k, value)
}

// HeaderKey authenticates the value of X-API-Key: the internal key, a group's, or a personal one.
func (a *Authenticator) HeaderKey(ctx context.Context, value string) (*Principal, error) {
	k := keyOf(tokenKey, value)
	if a.internal.is(k) {
		return a.internal.principal, nil
	}
	return a.storedKey(ctx, k, value)
}

// BasicKey authenticates the password of HTTP Basic: a group's key, or a personal one.
func (a *Authenticator) BasicKey(ctx context.Context, password string) (*Principal, error) {
	if !strings.HasPrefix(password, group.KeyPrefix) && !strings.HasPrefix(password, session.PersonalKeyPrefix) {
		return nil, ErrBadKey.Saying("The password must be a personal key or a group's key. An account's own password does not work here.")
	}
	return a.storedKey(ctx, keyOf(tokenKey, password), password)
}

func (a *Authenticator) storedKey(ctx context.Context, k key, value string) (*Principal, error) {
	if strings.HasPrefix(value, session.PersonalKeyPrefix) {
		return a.delegated(ctx, k, store.KeySecret, value)
	}
	return a.groupKey(ctx, k, value)
}

func (a *Authenticator) groupKey(ctx context.Context, k key, value string) (*Principal, error) {
	if len(value) != len(group.KeyPrefix)+secret.TokenLength || !strings.HasPrefix(value, group.KeyPrefix) {
		return nil, ErrBadKey
	}
	return a.cached(k, func() (*Principal, error) { return a.readGroupKey(ctx, secret.Digest(value)) })
}

// readGroupKey gives a key what its group has, and of the user who made it only the plan.
func (a *Authenticator) readGroupKey(ctx context.Context, digest string) (*Principal, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	var g *store.Group
	k, err := a.db.GroupKeyByDigest(ctx, digest)
	if err == nil {
		g, err = a.db.Group(ctx, k.GroupID)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, ErrBadKey
	} else if err != nil {
		return nil, err
	}

	now := a.settings.Now()
	p := &Principal{
		Identity: identity.Identity{
			UserID: "key:" + k.ID, Subject: "key:" + k.ID, Credential: identity.GroupKey, Tenant: g.Tenant, TenantID: g.TenantID,
			Groups: []identity.Membership{{ID: g.ID, Slug: g.Slug, Name: g.Name, Role: identity.GroupMember}},
		},
		validUntil: now.Add(24 * time.Hour),
		snapshot:   &snapshot{topic: a.feed.Topic(store.GroupTopic(g.ID)), mark: mark, uses: a.keyUses, usedID: k.ID},
		reload: func(ctx context.Context, a *Authenticator, _ sessionReader) (*Principal, error) {
			return a.readGroupKey(ctx, digest)
		},
	}
	if k.ExpiresAt != nil {
		if p.validUntil = *k.ExpiresAt; !now.Before(p.validUntil) {
			return nil, ErrBadKey.Saying("The API key has expired.")
		}
	}
	if err := a.addMaker(ctx, p, k); err != nil {
		return nil, err
	}
	p.Text = TextOf(&p.Identity)
	a.touch(p, now)
	return p, nil
}

// addMaker gives a key its maker's plan. In a group that a user made, a lock on the maker stops the key.
func (a *Authenticator) addMaker(ctx context.Context, p *Principal, k *store.GroupKey) error {
	if k.MakerID == "" {
		return nil
	}
	maker, err := store.Existing(a.db.User(ctx, k.MakerID))
	if identity.IsOutage(err) {
		return err
	} else if err != nil {
		return nil //nolint:nilerr // The key outlives its maker, without a plan.
	}
	if maker.Status == identity.Locked {
		if groupMaker, err := a.db.GroupMaker(ctx, k.GroupID); groupMaker != "" || err != nil {
			return cmp.Or(err, error(ErrBadKey.Saying("The user who made this API key is locked.")))
		}
	}
	held := plan.Of(a.settings, maker)
	p.MakerID, p.makerTopic, p.Plan, p.Features = maker.ID, a.feed.Topic(maker.ID), held.ID, held.Features
	return nil
}
