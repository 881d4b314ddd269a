package session

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about sessions that have their other side at the provider.

const (
	// renewalTime bounds one renewal: discovery, the grant, a key fetch and saving the result.
	renewalTime = 4 * sso.CallTimeout
	renewalPoll = 20 * time.Millisecond
)

func (s *Service) attachProvider(row *store.Session, issuer string, g *sso.Grant) error {
	c := g.Claims
	row.Issuer, row.Subject, row.SID = issuer, c.Subject, c.SID
	if c.SingleToken() && g.Refresh == "" {
		row.ExpiresAt = c.Expiry.Time().Add(sso.Skew)
	}
	if c.SID == "" && g.Access != "" && g.Refresh == "" {
		// Nothing can renew it, and the next sign-in at the provider cannot be told to be the same session.
		row.ExpiresAt = Earliest(row.ExpiresAt, g.Expiry)
	}
	// Without its row, a token of this session would be met as new. So the row outlives the last that could be minted.
	row.KeepUntil = row.ExpiresAt.Add(c.Lifetime(row.CreatedAt) + sso.Skew)
	if c.AuthTime != nil {
		row.SignedInAt = c.AuthTime.Time()
	} else if row.Via == ViaToken {
		row.SignedInAt = neverSignedIn
	}
	return s.holdTokens(row, g)
}

func (s *Service) holdTokens(row *store.Session, g *sso.Grant) (err error) {
	if row.Via == ViaProvider {
		g.AddButton(s.Tokens(row).Button)
	}
	if g.Access != "" {
		row.SealedTokens, err = s.keys.Seal(tokensPurpose(row), g.Tokens)
	}
	return err
}

func tokensPurpose(row *store.Session) string { return secret.ProviderTokensPurpose + row.ID }

// Tokens returns the provider's tokens that a session holds, or none.
func (s *Service) Tokens(row *store.Session) (t sso.Tokens) {
	_ = s.keys.Open(tokensPurpose(row), row.SealedTokens, &t) // Start-up has proved the key, so only an empty value fails.
	return t
}

// resume returns the row that a provider's session has already, or store.ErrNotFound.
func (s *Service) resume(ctx context.Context, tx *store.Tx, user *identity.User, in SignIn) (*store.Session, error) {
	if in.Foreign != nil {
		return s.resumeForeign(ctx, tx, user, in)
	}
	g := in.Grant
	if g == nil || g.Claims.SID == "" {
		return nil, store.ErrNotFound
	}
	row, err := tx.SessionBySID(ctx, in.Issuer, g.Claims.SID)
	switch {
	case err != nil:
		return nil, err
	case row.UserID != user.ID || s.Check(row) != nil:
		if in.Via == ViaBrowser && s.settings.Method == config.MethodOIDC {
			// Gatehouse cannot end this provider's session, which would be offered for ever. So start one without its id.
			g.Claims.SID = ""
			return nil, store.ErrNotFound
		}
		return nil, ErrEnded
	case g.Access == "":
		return row, nil
	}
	// The provider has asked who this is again. That counts as a recent sign-in only with every factor.
	if again := g.Claims.AuthTime.Time(); again.After(row.SignedInAt) {
		switch err := s.RequireCode(ctx, tx.Reader, user, in); {
		case err == nil:
			row.SignedInAt = again
		case !in.byBearer() || identity.IsOutage(err):
			return nil, err
		}
	}
	if err := resumeFactor(ctx, tx, row, user, in); err != nil {
		return nil, err
	}
	old := s.Tokens(row)
	if err := s.holdTokens(row, g); err != nil {
		return nil, err
	}
	s.Uses.Note(row.ID, s.settings.Now())
	return row, tx.SaveTokens(ctx, row, !old.SameAs(g.Rights))
}

// Renewable reports whether a session can get new tokens in place of those that it holds.
func Renewable(row *store.Session, held sso.Tokens) bool {
	return held.Refresh != "" || (held.Access != "" && isMinted(row))
}

// Renew gets new tokens from the provider in place of those that stale holds, if it holds any.
// However many callers ask, in however many processes, the provider sees the refresh token once. The work goes on
// if the caller hangs up: a rotated token that is not saved is a session lost.
func (s *Service) Renew(ctx context.Context, stale *store.Session) error {
	if !Renewable(stale, s.Tokens(stale)) {
		return nil
	}
	result := s.flights.DoChan(stale.SealedTokens, func() (any, error) {
		ctx, cancel := context.WithTimeout(store.Detach(ctx), renewalTime)
		defer cancel()
		return nil, s.renewOnce(ctx, stale)
	})
	select {
	case r := <-result:
		return r.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// RenewNow renews a cookie's session before that is due, and returns its new Expiry.
func (s *Service) RenewNow(ctx context.Context, id string) (time.Time, error) {
	row, err := s.db.Session(ctx, id)
	if err == nil {
		err = s.Renew(ctx, row)
	}
	if err != nil {
		return time.Time{}, orEnded(err)
	}
	return s.ExpiryOf(ctx, id)
}

func (s *Service) renewOnce(ctx context.Context, stale *store.Session) error {
	old := s.Tokens(stale)
	for {
		row, err := s.db.Session(ctx, stale.ID)
		if err != nil {
			return orEnded(err)
		}
		held := s.Tokens(row)
		if err := s.Check(row); err != nil || held.Access != old.Access || !held.Expiry.Equal(old.Expiry) {
			return err
		}
		var mine bool
		if err := s.db.Write(ctx, func(tx *store.Tx) (err error) {
			now := s.settings.Now()
			mine, err = tx.ClaimRenewal(ctx, row, now, now.Add(renewalTime))
			return err
		}); err != nil {
			return err
		}
		if mine {
			return s.refreshAtProvider(ctx, row)
		}
		time.Sleep(renewalPoll)
	}
}

func (s *Service) refreshAtProvider(ctx context.Context, row *store.Session) error {
	old := s.Tokens(row)
	g, err := s.nextTokens(ctx, row, old)
	if err == nil && g.Claims != nil && g.Claims.Subject != row.Subject {
		err = ErrEnded
	}
	if err != nil {
		s.audit.Failure(ctx, audit.Event{Type: audit.Refresh, UserID: row.UserID}, err)
		if writeErr := s.db.Write(ctx, func(tx *store.Tx) error {
			switch {
			case !identity.IsOutage(err):
				return s.revokeRefused(ctx, tx, row)
			case g == nil:
				return tx.ReleaseRenewal(ctx, row.ID)
			}
			// The reply was of no use, but the old token is spent. The next attempt needs its successor.
			kept := &sso.Grant{Tokens: old}
			kept.Refresh = g.Refresh
			if err := s.holdTokens(row, kept); err != nil {
				return err
			}
			return tx.SaveTokens(ctx, row, false)
		}); writeErr != nil {
			return errors.Join(err, writeErr)
		}
		return err
	}

	if g.ID == "" {
		g.ID = old.ID
	}
	if err := s.holdTokens(row, g); err != nil {
		return err
	}
	// The old token is spent, so a short database outage is worth waiting out.
	for {
		err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.SaveTokens(ctx, row, !old.SameAs(g.Rights)) })
		if err == nil || ctx.Err() != nil {
			return err
		}
		time.Sleep(10 * renewalPoll)
	}
}

// nextTokens leaves a minted token unrecorded: it stays in the row, so no client can bring it.
func (s *Service) nextTokens(ctx context.Context, row *store.Session, old sso.Tokens) (*sso.Grant, error) {
	if isMinted(row) {
		return s.mintAgain(ctx, row)
	}
	return s.issuers.Provider.Renew(ctx, old)
}
