package oauth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file makes and ends grants.

const (
	// accessLife can be long, since a revocation does not wait for it.
	accessLife = time.Hour
	// secretsPerGrant bounds a grant's access tokens, and its refresh tokens in their grace period.
	secretsPerGrant = 50
)

// Tokens is the token endpoint's reply.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int    `json:"expires_in"`
	RefreshToken string `json:"refresh_token"`
	Scope        string `json:"scope,omitempty"`
}

// grant stores what the user of a session has allowed, and returns its first tokens. spend uses up the code for it.
func (s *Service) grant(ctx context.Context, a Access, id, sessionID string, by identity.Caller, spend func(*store.Tx) error) (tokens *Tokens, err error) {
	d := &store.Delegation{
		ID: id, Credential: identity.OAuthToken, Name: a.ClientName, ClientID: a.ClientID, Resource: a.Resource, Scope: a.Scope,
		ExpiresAt: new(s.grantEnd()),
	}
	family := session.OAuthRefreshPrefix + secret.NewToken()
	refresh := family + "." + secret.NewToken()
	err = s.delegations.Add(ctx, d, sessionID, func(tx *store.Tx, user *identity.User) error {
		if err := spend(tx); err != nil {
			return err
		}
		if err := s.makeRoom(ctx, tx, user.ID, by); err != nil {
			return err
		}
		for kind, value := range map[store.SecretKind]string{store.FamilySecret: family, store.RefreshSecret: refresh} {
			if err := tx.PutDelegationSecret(ctx, &store.DelegationSecret{Digest: secret.Digest(value), DelegationID: d.ID, Kind: kind}); err != nil {
				return err
			}
		}
		if tokens, err = s.issue(ctx, tx, d, refresh); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.GrantCreated, UserID: user.ID, By: by, Detail: d.Resource})
	})
	return tokens, err
}

// grantEnd is when a grant ends unless it is refreshed again.
func (s *Service) grantEnd() time.Time {
	return s.settings.Timestamp().Add(max(s.settings.Session.TTL, accessLife))
}

// issue makes a new access token, to go with a grant's refresh token.
func (s *Service) issue(ctx context.Context, tx *store.Tx, d *store.Delegation, refresh string) (*Tokens, error) {
	now, access := s.settings.Now(), session.OAuthAccessPrefix+secret.NewToken()
	if err := tx.TrimDelegationSecrets(ctx, d.ID, store.AccessSecret, now, secretsPerGrant-1); err != nil {
		return nil, err
	}
	return &Tokens{AccessToken: access, TokenType: "Bearer", ExpiresIn: int(accessLife.Seconds()), RefreshToken: refresh, Scope: d.Scope},
		tx.PutDelegationSecret(ctx, &store.DelegationSecret{Digest: secret.Digest(access), DelegationID: d.ID, Kind: store.AccessSecret, ExpiresAt: now.Add(accessLife)})
}

// makeRoom ends a user's least recently used grants, down to the limit. Some clients connect anew each time.
func (s *Service) makeRoom(ctx context.Context, tx *store.Tx, userID string, by identity.Caller) error {
	all, err := tx.Delegations(ctx, userID)
	grants := slices.DeleteFunc(all, func(d store.Delegation) bool { return d.Credential != identity.OAuthToken })
	if err != nil || len(grants) <= delegation.MaxPerUser {
		return err
	}
	lastUse := func(d store.Delegation) time.Time { return *cmp.Or(d.UsedAt, &d.CreatedAt) }
	slices.SortStableFunc(grants, func(a, b store.Delegation) int { return lastUse(b).Compare(lastUse(a)) })
	return s.sessions.EndDelegations(ctx, tx, userID, by, "max_per_user", func(d *store.Delegation) bool {
		return slices.ContainsFunc(grants[delegation.MaxPerUser:], func(old store.Delegation) bool { return old.ID == d.ID })
	})
}

// grantOf returns the grant of an access token or a refresh token, even a spent one. It returns nil if there is none.
func (s *Service) grantOf(ctx context.Context, token string) (*store.Delegation, error) {
	kind := store.AccessSecret
	if family, _, isRefresh := strings.Cut(token, "."); isRefresh {
		kind, token = store.FamilySecret, family
	}
	found, err := store.OrNil(s.db.DelegationSecret(ctx, kind, secret.Digest(token)))
	if found == nil {
		return nil, err
	}
	return store.OrNil(s.db.Delegation(ctx, found.DelegationID))
}

// Revoke ends the whole grant of either of its tokens, as RFC 7009 allows. A token that is not known is no error.
func (s *Service) Revoke(ctx context.Context, clientID, token string, by identity.Caller) error {
	d, err := s.grantOf(ctx, token)
	switch {
	case d == nil:
		return err
	case clientID != "" && clientID != d.ClientID:
		return errUnauthorizedClient.Saying("The token was issued to another client.")
	}
	return s.endGrant(ctx, d.ID, by, "by_client")
}

// endGrant does nothing if the grant is gone already.
func (s *Service) endGrant(ctx context.Context, id string, by identity.Caller, why string) error {
	ctx = store.Detach(ctx) // Hanging up must not keep a grant alive.
	err := s.db.Write(ctx, func(tx *store.Tx) error {
		d, err := tx.Delegation(ctx, id)
		if err == nil {
			_, err = tx.LockUser(ctx, d.UserID)
		}
		if err != nil {
			return err
		}
		return s.sessions.EndDelegations(ctx, tx, d.UserID, by, why, func(d *store.Delegation) bool { return d.ID == id })
	})
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}
