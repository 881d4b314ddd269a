package session

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about Gatehouse's own tokens.
//
// A refresh token is "ghr_<family>.<turn>". The family stays for the life of the session and the turn changes with
// each use, so any old token is recognised as a replay without every old token being stored.

const (
	accessTokenType = "at+jwt"
	refreshPrefix   = "ghr_"
	// repeatGrace lets a client whose reply was lost, or two tabs, use one refresh token twice.
	repeatGrace = 10 * time.Second
)

// AccessClaims is what one of Gatehouse's access tokens says. Rights are not taken from it: they are read when it is used.
type AccessClaims struct {
	jwt.Claims
	SessionID string `json:"sid"`
	Email     string `json:"email,omitempty"`
	// Role is for the client's own screens. Roles has it too, as the list that RFC 9068 defines.
	Role  string   `json:"role,omitempty"`
	Roles []string `json:"roles,omitempty"`
}

// Issuer is the iss of everything that Gatehouse signs.
func (s *Service) Issuer() string { return cmp.Or(s.settings.Link(""), "gatehouse") }

// VerifyAccessToken checks one of Gatehouse's access tokens, but not whether its session is live.
func (s *Service) VerifyAccessToken(ctx context.Context, token string) (*AccessClaims, error) {
	c := new(AccessClaims)
	switch fault, err := s.signer.Verify(ctx, accessTokenType, token, c); {
	case err != nil:
		return nil, err
	case fault != nil:
		return nil, identity.InvalidToken(fault.Error())
	case c.Issuer != s.Issuer() || !c.Audience.Contains(s.Issuer()):
		return nil, identity.InvalidToken("it was issued for another address")
	case !s.settings.Now().Before(c.Expiry.Time()):
		return nil, identity.InvalidToken("it has expired")
	}
	return c, nil
}

func (s *Service) issueTokens(ctx context.Context, tx *store.Tx, to *Issued, minted *sso.Grant) error {
	family, now := refreshPrefix+secret.NewToken(), s.settings.Now()
	to.RefreshToken = family + "." + secret.NewToken()
	if err := tx.AddSecret(ctx, to.Session.ID, store.FamilySecret, secret.Digest(family), now); err != nil {
		return err
	}
	if err := tx.AddSecret(ctx, to.Session.ID, store.RefreshSecret, secret.Digest(to.RefreshToken), now); err != nil {
		return err
	}
	return s.giveAccessToken(to, minted)
}

// giveAccessToken gives the token that the provider minted, or else signs one.
func (s *Service) giveAccessToken(to *Issued, minted *sso.Grant) (err error) {
	if minted != nil {
		to.AccessToken, to.Expiry = minted.Access, Earliest(minted.Expiry, to.Session.ExpiresAt)
		return nil
	}
	now := s.settings.Now()
	to.Expiry = Earliest(now.Add(s.settings.TokenTTL), to.Session.ExpiresAt)
	role := s.settings.AdminRole(to.User.IsAdmin && (!s.settings.AdminMFA || to.Session.SecondFactor == store.CheckedByGatehouse))
	to.AccessToken, err = s.signer.Sign(accessTokenType, AccessClaims{
		Claims: jwt.Claims{
			Issuer: s.Issuer(), Audience: jwt.Audience{s.Issuer()}, Subject: to.User.ID, ID: rand.Text(),
			IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(to.Expiry),
		},
		SessionID: to.Session.ID, Email: to.User.ConfirmedEmail(), Role: role, Roles: strings.Fields(role),
	})
	return err
}

// IsOwnRefreshToken tells Gatehouse's refresh tokens from a provider's.
func IsOwnRefreshToken(token string) bool { return strings.HasPrefix(token, refreshPrefix) }

// RefreshKey returns a key that is the same for all the refresh tokens of a session, for counting them.
func RefreshKey(token string) string {
	if IsOwnRefreshToken(token) {
		return secret.Digest(familyOf(token))
	}
	return secret.Digest(cmp.Or(sso.UnverifiedSID(token), token))
}

func familyOf(token string) string {
	family, _, _ := strings.Cut(token, ".")
	return family
}

// HasRefreshToken reports whether a refresh token, Gatehouse's or the provider's, is known to be a live session's.
func (s *Service) HasRefreshToken(ctx context.Context, token string) bool {
	find := s.ByProviderToken
	if IsOwnRefreshToken(token) {
		find = s.ByRefreshToken
	}
	row, err := find(ctx, token)
	return err == nil && s.Check(row) == nil
}

// ByRefreshToken returns the session of one of Gatehouse's refresh tokens, even a spent one.
func (s *Service) ByRefreshToken(ctx context.Context, token string) (*store.Session, error) {
	row, err := s.db.SessionBySecret(ctx, store.FamilySecret, secret.Digest(familyOf(token)))
	return row, orEnded(err)
}

// Rotate trades one of Gatehouse's refresh tokens for new tokens. A replay ends the session:
// either the thief or the owner has the successor, and there is no telling which.
func (s *Service) Rotate(ctx context.Context, row *store.Session, token string, by identity.Caller) (*Issued, error) {
	// The successor is derived, so a repeat can be given the same one although only digests are stored.
	issued := &Issued{RefreshToken: familyOf(token) + "." + s.keys.MAC("refresh", token)}
	minted, err := s.mintForRefresh(ctx, row)
	if err != nil {
		return nil, err
	}
	var replayed bool
	err = s.db.Write(ctx, func(tx *store.Tx) (err error) {
		if issued.User, err = tx.User(ctx, row.UserID); err != nil {
			return err
		}
		if issued.Session, err = tx.LockSession(ctx, row.ID); err != nil {
			return err
		}
		if err := cmp.Or(issued.User.Usable(), s.Check(issued.Session), s.Check(row)); err != nil {
			return err
		}
		now := s.settings.Now()
		first, err := tx.SpendRefreshSecret(ctx, row.ID, secret.Digest(token), now, now.Add(-repeatGrace))
		if replayed = errors.Is(err, store.ErrNotFound); replayed {
			return s.revoke(ctx, tx, []store.Session{*row}, audit.Event{Type: audit.SessionRevoked, UserID: row.UserID, By: by, Detail: "refresh_token_reuse"})
		}
		if err != nil {
			return err
		}
		if err := s.replaceMinted(ctx, tx, issued.Session, minted); !first || err != nil {
			return err
		}
		if err := tx.TouchSession(ctx, row.ID, now); err != nil {
			return err
		}
		return tx.AddSecret(ctx, row.ID, store.RefreshSecret, secret.Digest(issued.RefreshToken), now)
	})
	switch {
	case err != nil:
		return nil, orEnded(err)
	case replayed:
		return nil, identity.ErrInvalidToken.Saying("This refresh token was used before, so its session has been ended. Sign in again.")
	}
	return issued, s.giveAccessToken(issued, minted)
}
