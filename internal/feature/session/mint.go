package session

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about the sessions whose access tokens the provider mints at Gatehouse's request. It keeps no session for
// them, so Gatehouse's does all that one would: its refresh token mints again, and its end stops every token.

// isMinted tells such a session from one that began at its issuer.
func isMinted(row *store.Session) bool {
	beganAtIssuer := row.SID != "" || row.Via == ViaPassword || row.Via == ViaBrowser || row.Via == ViaToken
	return row.Issuer != "" && !beganAtIssuer
}

// mintAgain returns a session's next token, for the client that had its last.
func (s *Service) mintAgain(ctx context.Context, row *store.Session) (*sso.Grant, error) {
	if s.issuers.Admin == nil {
		return nil, ErrEnded
	}
	return s.issuers.Admin.Mint(ctx, sso.UnverifiedClient(s.Tokens(row).Access), row.Subject)
}

// mintForRefresh comes before the refresh token is spent, so that an outage costs the client nothing.
// It returns no grant for a session that needs none. If the provider refuses the user, the session ends.
func (s *Service) mintForRefresh(ctx context.Context, row *store.Session) (*sso.Grant, error) {
	if !isMinted(row) || s.Check(row) != nil {
		return nil, nil
	}
	g, err := s.mintAgain(ctx, row)
	if err == nil || identity.IsOutage(err) {
		return g, err
	}
	return nil, s.endRefused(ctx, row)
}

// recordMinted ties a token to its session. Unrecorded, it would be met as a new session, which no revocation had touched.
func (s *Service) recordMinted(ctx context.Context, tx *store.Tx, row *store.Session, g *sso.Grant) error {
	if g == nil {
		return nil
	}
	return tx.AddMintedToken(ctx, row.ID, g.Claims.SID, g.Claims.Expiry.Time().Add(replicaSkew))
}

// replaceMinted is recordMinted for a later token. The session holds it, so that launch tokens and streams can go by it.
func (s *Service) replaceMinted(ctx context.Context, tx *store.Tx, row *store.Session, g *sso.Grant) error {
	if g == nil {
		return nil
	}
	old := s.Tokens(row)
	if err := s.holdTokens(row, g); err != nil {
		return err
	}
	if err := tx.SaveTokens(ctx, row, !old.SameAs(g.Rights)); err != nil {
		return err
	}
	return s.recordMinted(ctx, tx, row, g)
}
