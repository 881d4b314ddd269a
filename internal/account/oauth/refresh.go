package oauth

import (
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A refresh token is "<family>.<turn>". The family stays for the life of the grant, so any old token is known for a
// replay without being stored. Each turn is derived from the one before. So a client that is late, within the grace
// period, can be given the current token although only digests are stored.

// errReplayed is a refresh token that was used longer ago than the grace period.
var errReplayed = errors.New("the refresh token was used before")

// Refresh trades a refresh token for new tokens. isResource reports whether the settings still have a resource.
// A replay ends the grant: either a thief or the client has the successor, and there is no telling which.
func (s *Service) Refresh(ctx context.Context, r TokenRequest, token string, isResource func(name string) bool) (tokens *Tokens, err error) {
	if !strings.HasPrefix(token, session.OAuthRefreshPrefix) {
		return nil, errInvalidGrant
	}
	d, err := s.grantOf(ctx, token)
	switch {
	case err != nil:
		return nil, err
	case d == nil || !isResource(d.Resource):
		return nil, errInvalidGrant
	}
	if err := r.isFor(d.ClientID, d.Resource); err != nil {
		return nil, err
	}
	// This comes before the token is spent, so that an outage costs the client nothing.
	if err := s.provider.CheckDelegations(ctx, d.UserID); err != nil && !errors.Is(err, sso.ErrCannotAsk) {
		return nil, orInvalidGrant(err)
	}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if err := s.lockLiveGrant(ctx, tx, d); err != nil {
			return err
		}
		current, err := s.rotate(ctx, tx, d, token)
		if err == nil {
			tokens, err = s.issue(ctx, tx, d, current)
		}
		return err
	})
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, errInvalidGrant
	case errors.Is(err, errReplayed):
		if err := s.endGrant(ctx, d.ID, r.By, "refresh_token_reuse"); err != nil {
			return nil, err
		}
		return nil, errInvalidGrant.Saying("This refresh token was used before, so its grant has been revoked.")
	}
	return tokens, orInvalidGrant(err)
}

// lockLiveGrant reads a grant again with its user locked, and refuses it if either is no longer good.
func (s *Service) lockLiveGrant(ctx context.Context, tx *store.Tx, d *store.Delegation) error {
	user, err := tx.LockUser(ctx, d.UserID)
	if err != nil {
		return err
	}
	if err := user.Usable(); err != nil {
		return err
	}
	if d, err = tx.Delegation(ctx, d.ID); err != nil {
		return err
	}
	if _, err := s.sessions.CheckDelegation(ctx, tx.Reader, d); err != nil {
		return err
	}
	return tx.ExtendDelegation(ctx, d.ID, s.grantEnd())
}

// rotate returns the grant's current refresh token: a new one if token had not been used yet.
func (s *Service) rotate(ctx context.Context, tx *store.Tx, d *store.Delegation, token string) (string, error) {
	now := s.settings.Now()
	if err := tx.TrimDelegationSecrets(ctx, d.ID, store.RefreshSecret, now, secretsPerGrant); err != nil {
		return "", err
	}
	current, err := s.currentToken(ctx, tx.Reader, token)
	if err != nil || current != token {
		return current, err
	}
	next := s.successor(token)
	spent := store.DelegationSecret{Digest: secret.Digest(token), DelegationID: d.ID, Kind: store.RefreshSecret, ExpiresAt: now.Add(s.settings.OAuth.RefreshGrace)}
	if err := tx.PutDelegationSecret(ctx, &spent); err != nil {
		return "", err
	}
	return next, tx.PutDelegationSecret(ctx, &store.DelegationSecret{Digest: secret.Digest(next), DelegationID: d.ID, Kind: store.RefreshSecret})
}

// currentToken goes from a token to its successor until it finds the one that has not been used.
func (s *Service) currentToken(ctx context.Context, r store.Reader, token string) (string, error) {
	for {
		switch row, err := store.OrNil(r.DelegationSecret(ctx, store.RefreshSecret, secret.Digest(token))); {
		case err != nil:
			return "", err
		case row == nil:
			return "", errReplayed
		case row.ExpiresAt.IsZero():
			return token, nil
		}
		token = s.successor(token)
	}
}

func (s *Service) successor(token string) string {
	family, _, _ := strings.Cut(token, ".")
	return family + "." + s.keys.MAC("oauth refresh", token)
}
