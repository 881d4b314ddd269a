package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about learning that the provider has ended a session.

// ErrTokenEnded refuses one token, and says nothing about its session.
var ErrTokenEnded = identity.ErrInvalidToken.Saying("The identity provider no longer accepts this token.")

// Confirm asks the provider whether the session of id is live, and ends it if not. It goes by the tokens that
// a cookie's session holds, or else by the bearer token in use.
// It reports false if there is no one to ask: the session is Gatehouse's own, or its token is not at hand.
func (s *Service) Confirm(ctx context.Context, id *identity.Identity, byCookie bool, token string) (asked bool, err error) {
	if id.SessionID == "" {
		return false, nil
	}
	row, err := s.db.Session(ctx, id.SessionID)
	if err != nil {
		return true, orEnded(err)
	}
	switch held := s.Tokens(row); {
	case !s.atProvider(row):
	case byCookie && held.Access != "":
		return true, s.confirmCookie(ctx, row, held)
	case !byCookie && token != "":
		return true, s.confirmBearer(ctx, row, token, id.ExpiresAt)
	}
	return false, nil
}

func (s *Service) confirmCookie(ctx context.Context, row *store.Session, held sso.Tokens) error {
	provider, renewable := s.issuers.Provider, Renewable(row, held)
	age := s.settings.Now().Sub(held.IssuedAt)
	if renewable && !provider.IsKeycloak() && age >= s.settings.SSO.Revalidate/2 {
		// Many providers go on accepting a removed user's access token. All of them refuse the refresh.
		return s.Renew(ctx, row)
	}
	active, err := provider.StillActive(ctx, held)
	switch cannotAsk := errors.Is(err, sso.ErrCannotAsk); {
	case active:
		return nil
	case renewable && (err == nil || cannotAsk):
		return s.Renew(ctx, row) // A refresh settles it either way.
	case cannotAsk && age < s.settings.SSO.Revalidate:
		return nil // The sign-in itself is as recent as a check would be.
	case cannotAsk:
		return identity.ErrSignInAgain.Saying("This needs the identity provider to confirm who you are. Sign in again.").Because(sso.ErrCannotAsk)
	case err != nil:
		return err
	case s.mayHaveExpired(held.Expiry):
		return ErrTokenEnded
	}
	return s.endRefused(ctx, row)
}

// confirmBearer ends the session only if the provider has ended more than this token, which may have been revoked alone.
func (s *Service) confirmBearer(ctx context.Context, row *store.Session, token string, expiry time.Time) error {
	switch active, err := s.issuers.Provider.Active(ctx, token); {
	case active || err != nil:
		return err
	case s.mayHaveExpired(expiry):
		return ErrTokenEnded
	case sso.IsTokenSID(row.SID), row.SID != "" && s.issuers.Admin != nil && s.issuers.Admin.HasEnded(ctx, row.Subject, row.SID):
		return s.endRefused(ctx, row)
	}
	return ErrTokenEnded
}

// mayHaveExpired reports whether a token is at its end by the provider's clock.
func (s *Service) mayHaveExpired(expiry time.Time) bool {
	return !s.settings.Now().Add(sso.Skew).Before(expiry)
}

// endRefused ends a session that the provider no longer accepts, and returns the refusal.
func (s *Service) endRefused(ctx context.Context, row *store.Session) error {
	if err := s.db.Write(ctx, func(tx *store.Tx) error { return s.endedAtProvider(ctx, tx, row) }); err != nil {
		return err
	}
	return ErrEnded
}

// IsProviderToken reports whether a verified token is the provider's, which Confirm can ask about.
func (s *Service) IsProviderToken(token string) bool {
	return s.issuers.Provider != nil && s.issuers.Provider.Issued(sso.UnverifiedIssuer(token))
}

// ProviderAccepts reports whether the provider says, now, that one of its access tokens is good.
func (s *Service) ProviderAccepts(ctx context.Context, token string) bool {
	active, _ := s.issuers.Provider.Active(ctx, token)
	return active
}

func (s *Service) endedAtProvider(ctx context.Context, tx *store.Tx, row *store.Session) error {
	if err := s.revokeRefused(ctx, tx, row); err != nil || !row.RevokedAt.IsZero() {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.SessionRevoked, UserID: row.UserID, Detail: "ended_at_provider"})
}

// BackchannelLogout ends the session that the provider's logout token names, or all of its user's if it names none.
func (s *Service) BackchannelLogout(ctx context.Context, token string) error {
	if s.issuers.Provider == nil {
		return identity.ErrWrongMethod
	}
	c, err := s.issuers.Provider.VerifyLogoutToken(ctx, token)
	if err != nil {
		return err
	}
	issuer := s.issuers.Provider.Name()
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		user, userErr := tx.UserByLink(ctx, issuer, c.Subject)
		if userErr == nil {
			user, userErr = tx.LockUser(ctx, user.ID) // No session of theirs can begin meanwhile.
		}
		switch row, err := tx.SessionBySID(ctx, issuer, c.SID); {
		case err == nil:
			return s.endedAtProvider(ctx, tx, row)
		case !errors.Is(err, store.ErrNotFound):
			return err
		case userErr != nil:
			return userErr
		case c.SID != "":
			return s.addEnded(ctx, tx, user, c)
		}
		rows, err := tx.OpenSessions(ctx, user.ID, s.settings.Now())
		slices.SortFunc(rows, byID)
		// All come first, since ending one also writes to the user's delegations.
		for i := 0; err == nil && i < len(rows); i++ {
			_, err = store.OrNil(tx.LockSession(ctx, rows[i].ID))
		}
		for _, row := range rows {
			// A replay must not end what has begun since.
			if err == nil && row.Issuer == issuer && !row.CreatedAt.After(c.IssuedAt.Time().Add(sso.Skew)) {
				err = s.endedAtProvider(ctx, tx, &row)
			}
		}
		return err
	})
	if errors.Is(err, store.ErrNotFound) {
		return nil // Gatehouse has never met them.
	}
	return err
}

// addEnded gives an ended row to a session that Gatehouse has not met, so that its tokens are refused if they come.
func (s *Service) addEnded(ctx context.Context, tx *store.Tx, user *identity.User, c *sso.Claims) error {
	now := s.settings.Now()
	return tx.AddSession(ctx, &store.Session{
		ID: newID(), UserID: user.ID, Via: ViaToken, Issuer: s.issuers.Provider.Name(), Subject: c.Subject, SID: c.SID,
		CreatedAt: now, SignedInAt: now, UsedAt: now, ExpiresAt: now, RevokedAt: now, KeepUntil: now.Add(s.settings.Session.TTL),
	})
}
