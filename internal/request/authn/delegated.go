package authn

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about personal keys and OAuth tokens. Each acts as its user, but never as an admin or with a second factor.

var errAccessTokenExpired = identity.InvalidToken("it has expired")

// IsDelegationSecret reports whether a value has the form of a personal key or an OAuth token.
func IsDelegationSecret(value string) bool {
	return strings.HasPrefix(value, session.PersonalKeyPrefix) ||
		strings.HasPrefix(value, session.OAuthAccessPrefix) || strings.HasPrefix(value, session.OAuthRefreshPrefix)
}

func (a *Authenticator) delegated(ctx context.Context, k key, kind store.SecretKind, value string) (*Principal, error) {
	if len(value) != len(session.PersonalKeyPrefix)+secret.TokenLength {
		return nil, session.ErrDelegationEnded
	}
	return a.cachedAndChecked(ctx, k, "", func() (*Principal, error) { return a.loadDelegated(ctx, kind, secret.Digest(value)) })
}

func (a *Authenticator) loadDelegated(ctx context.Context, kind store.SecretKind, digest string) (*Principal, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	found, err := a.db.DelegationSecret(ctx, kind, digest)
	if errors.Is(err, store.ErrNotFound) {
		return nil, session.ErrDelegationEnded
	} else if err != nil {
		return nil, err
	}
	now := a.settings.Now()
	if kind == store.AccessSecret && !now.Before(found.ExpiresAt) {
		return nil, errAccessTokenExpired
	}
	p, err := a.readDelegation(ctx, found.DelegationID)
	if err != nil {
		return nil, err
	}
	if kind == store.AccessSecret {
		p.ExpiresAt, p.validUntil = found.ExpiresAt, session.Earliest(p.validUntil, found.ExpiresAt)
	}
	a.touch(p, now)
	return p, nil
}

// readDelegation leaves out an access token's own expiry, which does not end a stream that it has opened.
func (a *Authenticator) readDelegation(ctx context.Context, id string) (*Principal, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	var user *identity.User
	d, err := a.db.Delegation(ctx, id)
	if err == nil {
		user, err = a.db.User(ctx, d.UserID)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, session.ErrDelegationEnded
	} else if err != nil {
		return nil, err
	}
	p, err := a.principalOf(ctx, user, d.Credential, mark)
	if err != nil {
		return nil, err
	}
	if p.validUntil, err = a.sessions.CheckDelegation(ctx, a.db.Reader, d); err != nil {
		return nil, err
	}
	p.Delegation, p.isAdmin, p.uses, p.usedID = d, false, a.sessions.DelegationUses, d.ID
	p.reload = func(ctx context.Context, a *Authenticator, _ sessionReader) (*Principal, error) {
		return a.readDelegation(ctx, id)
	}
	if d.ExpiresAt != nil {
		p.ExpiresAt = *d.ExpiresAt
	}
	if a.settings.UsesSSO() && !d.Button.Alone {
		p.providerCheck, p.issuedAt = a.providerCheckOf("delegations of "+user.ID), d.CreatedAt.UnixNano()
	}
	return p, a.grant(ctx, p, a.delegatedRights(p, user))
}

// delegatedRights is what the method's provider last said of the user, and for a time what a button's provider did.
func (a *Authenticator) delegatedRights(p *Principal, user *identity.User) (rights sso.Rights) {
	switch {
	case !a.settings.UsesSSO():
	case p.Delegation.Button.Alone:
		rights.Tenant = user.ClaimedTenantID // As in that session.
	default:
		rights, p.set.role = sso.LastRights(user), cmp.Or(a.settings.LastRole(user).Name, p.set.role)
	}
	if button := p.Delegation.Button; a.settings.Now().Before(button.Until) {
		rights.Roles, rights.Groups = button.Roles, slices.Concat(rights.Groups, button.Groups)
		p.validUntil = session.Earliest(p.validUntil, button.Until)
	}
	return rights
}

// confirmDelegation reads p again afterwards, since the check may have ended p and not its user.
func (a *Authenticator) confirmDelegation(ctx context.Context, p *Principal) error {
	err := a.revalidator.CheckDelegations(ctx, p.UserID)
	if _, ended := a.Reread(ctx, p); ended != nil {
		return ended
	}
	return err
}
