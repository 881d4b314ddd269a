package session

import (
	"cmp"
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about a session's cookies. One is "<token>", or "<token>@<host>" if it works at that host alone.

// cookiesPerHost allows for tabs that sign in side by side: a provider gives them all one session.
const cookiesPerHost = 10

// SplitCookie returns the parts of a cookie's value. The digest covers both, so neither can be changed.
func SplitCookie(value string) (token, host string) {
	token, host, _ = strings.Cut(value, "@")
	return token, host
}

func (s *Service) issueCookie(ctx context.Context, tx *store.Tx, to *Issued, host string) error {
	row, kind := to.Session, store.CookieSecretAt(host)
	to.Cookie, to.CSRF, to.Expiry = boundTo(secret.NewToken(), host), s.CSRFToken(row, host), s.Expiry(row)
	if err := tx.TrimCookies(ctx, row, kind, cookiesPerHost-1); err != nil {
		return err
	}
	return tx.AddSecret(ctx, row.ID, kind, secret.Digest(to.Cookie), s.settings.Now())
}

// leaveHosts is for a browser whose session gives way to another. Its other hosts must fetch that one, or they would stay
// with the earlier, which no sign-out would end.
func (s *Service) leaveHosts(ctx context.Context, tx *store.Tx, next *store.Session, by identity.Caller) error {
	if by.CookieSessionID == "" || by.CookieSessionID == next.ID || !s.settings.HasSeparateHosts() {
		return nil
	}
	earlier, err := store.OrNil(tx.Session(ctx, by.CookieSessionID))
	if earlier == nil || err != nil {
		return err
	}
	return tx.DropHostCookies(ctx, earlier)
}

func boundTo(text, host string) string { return strings.TrimSuffix(text+"@"+host, "@") }

// CSRFToken returns the token that goes with a session's cookies for one host, or with no host for its others.
func (s *Service) CSRFToken(row *store.Session, host string) string {
	return s.keys.MACAsOf(row.CreatedAt, "csrf", boundTo(row.ID, host))
}

// HandOver lets another host have a cookie for a session, once. It travels sealed.
type HandOver struct {
	Challenge
	SessionID string `json:"s"`
	// SecondFactor voids it once the session is stepped up, as that does the cookie which asked for it.
	SecondFactor store.FactorCheck `json:"f"`
}

// NewHandOver returns a HandOver, for the caller to seal.
func (s *Service) NewHandOver(ctx context.Context, sessionID string) (HandOver, error) {
	row, err := s.db.Session(ctx, sessionID)
	if err != nil {
		return HandOver{}, orEnded(err)
	}
	return HandOver{s.NewChallenge(), row.ID, row.SecondFactor}, nil
}

// TakeOver uses a HandOver up, and returns a cookie that works at host alone.
func (s *Service) TakeOver(ctx context.Context, h HandOver, host string) (*Issued, error) {
	issued := new(Issued)
	return issued, s.db.Write(ctx, func(tx *store.Tx) (err error) {
		if issued.Session, err = tx.LockSession(ctx, h.SessionID); err != nil {
			return orEnded(err)
		}
		if issued.Session.SecondFactor != h.SecondFactor {
			return identity.ErrSignInExpired
		}
		if err := cmp.Or(s.Check(issued.Session), s.Spend(ctx, tx, h.Challenge)); err != nil {
			return err
		}
		return s.issueCookie(ctx, tx, issued, host)
	})
}
