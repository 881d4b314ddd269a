package authn

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is the slow path: what happens when the cache does not know.

const (
	// databaseTimeout turns a database that hangs into a 503.
	databaseTimeout = 5 * time.Second
	// refusalLife is how long a refusal is cached.
	refusalLife = time.Minute
)

// errCannotRenew sends a browser through the provider again, which is the only way left to learn whether it still knows them.
var errCannotRenew = identity.ErrInvalidToken.Saying("The identity provider's token has expired, and it gave no refresh token. Sign in again.")

var (
	errNoIssuer    = identity.InvalidToken("it is neither a key nor a JWT with an issuer")
	errOtherIssuer = identity.InvalidToken("its issuer is not a configured one")
)

// IsForeignToken reports whether a token was refused for being no one's that Gatehouse knows.
func IsForeignToken(err error) bool {
	return identity.IsExactly(err, errNoIssuer) || identity.IsExactly(err, errOtherIssuer)
}

// finder reads one session.
type finder func(context.Context) (*store.Session, error)

// sessionReader is load or read.
type sessionReader func(context.Context, identity.Credential, finder) (*Principal, *store.Session, error)

func (a *Authenticator) byID(id string) finder {
	return func(ctx context.Context) (*store.Session, error) { return a.db.Session(ctx, id) }
}

func (a *Authenticator) byCookie(value string) finder {
	_, host := session.SplitCookie(value)
	return func(ctx context.Context) (*store.Session, error) {
		return a.db.SessionBySecret(ctx, store.CookieSecretAt(host), secret.Digest(value))
	}
}

// CheckCookie asks the database whether a cookie is still one of its session's.
func (a *Authenticator) CheckCookie(ctx context.Context, value string) error {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	_, err := a.byCookie(value)(ctx)
	if errors.Is(err, store.ErrNotFound) {
		return session.ErrEnded
	}
	return err
}

func (a *Authenticator) loadCookie(ctx context.Context, read sessionReader, value string) (*Principal, error) {
	p, row, err := read(ctx, identity.Cookie, a.byCookie(value))
	if err != nil {
		return nil, err
	}
	_, host := session.SplitCookie(value)
	p.CookieHost, p.CSRF = strings.Clone(host), a.sessions.CSRFToken(row, host)
	return p, nil
}

// CookieToEnd is Cookie for signing out. It never asks the provider, so it works while that is down.
func (a *Authenticator) CookieToEnd(ctx context.Context, value string) (*Principal, error) {
	p, err := a.loadCookie(ctx, a.read, value)
	if err != nil {
		return nil, err
	}
	return p.accepted()
}

// loadToken chooses one verifier by the token's issuer. A token that fails it is never offered to another.
func (a *Authenticator) loadToken(ctx context.Context, token string, from Origin) (*Principal, error) {
	iss := sso.UnverifiedIssuer(token)
	if iss == a.sessions.Issuer() {
		return a.loadOwnToken(ctx, token)
	}
	for _, issuer := range a.issuers {
		if issuer.Issued(iss) {
			return a.loadIssuersToken(ctx, issuer, token, from)
		}
	}
	switch {
	case a.settings.SharedSecret != "":
		return a.loadSharedToken(ctx, token)
	case iss == "":
		return nil, errNoIssuer
	}
	return nil, errOtherIssuer
}

func (a *Authenticator) loadOwnToken(ctx context.Context, token string) (*Principal, error) {
	claims, err := a.sessions.VerifyAccessToken(ctx, token)
	if err != nil {
		return nil, err
	}
	p, err := a.cached(keyOf(ownSessionKey, claims.SessionID), func() (*Principal, error) {
		return a.loadSession(ctx, identity.Token, a.byID(claims.SessionID))
	})
	if err != nil {
		return nil, err
	}
	expiry := claims.Expiry.Time()
	return a.forToken(ctx, p, expiry, expiry, sso.Rights{})
}

func (a *Authenticator) loadIssuersToken(ctx context.Context, issuer Issuer, token string, from Origin) (*Principal, error) {
	b, err := issuer.Verify(ctx, token)
	if err != nil {
		return nil, err
	}
	p, err := a.cached(keyOf(issuerSessionKey, b.Issuer+"\x00"+b.SID), func() (*Principal, error) {
		return a.loadSession(ctx, identity.Token, func(ctx context.Context) (*store.Session, error) {
			row, err := a.db.SessionBySID(ctx, b.Issuer, b.SID)
			if !errors.Is(err, store.ErrNotFound) {
				return row, err
			}
			issued, err := b.Start(ctx, from.Caller())
			if err != nil {
				return nil, err
			}
			return issued.Session, nil
		})
	})
	if err != nil {
		return nil, err
	}
	if p.Subject != b.Subject {
		return nil, identity.InvalidToken("its session is another user's")
	}
	return a.forIssuersToken(ctx, p, b.Token, secret.Digest(token), b.Client, b.Token.Expiry.Add(sso.Skew))
}

// loadSession is load for a caller who needs no row.
func (a *Authenticator) loadSession(ctx context.Context, credential identity.Credential, find finder) (*Principal, error) {
	p, _, err := a.load(ctx, credential, find)
	return p, err
}

// load reads a session and its user. A cookie's session is renewed at the provider first, if that is due.
func (a *Authenticator) load(ctx context.Context, credential identity.Credential, find finder) (*Principal, *store.Session, error) {
	p, row, err := a.read(ctx, credential, find)
	if err == nil && p.refusal == nil && !a.settings.Now().Before(p.validUntil) {
		if err := a.sessions.Renew(ctx, row); err != nil {
			return nil, nil, err
		}
		p, row, err = a.read(ctx, credential, find)
	}
	if err != nil {
		return nil, nil, err
	}
	a.touch(p, a.settings.Now())
	return p, row, nil
}

func (a *Authenticator) read(ctx context.Context, credential identity.Credential, find finder) (*Principal, *store.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	var user *identity.User
	row, err := find(ctx)
	if err == nil {
		user, err = a.db.User(ctx, row.UserID)
	}
	if errors.Is(err, store.ErrNotFound) {
		err = session.ErrEnded
	}
	if err != nil {
		return nil, nil, err
	}

	p, err := a.principalOf(ctx, user, credential, mark)
	if err != nil {
		return nil, nil, err
	}
	p.secondFactor = row.SecondFactor
	if err := a.grantFactor(ctx, p); err != nil {
		return nil, nil, err
	}
	byID := a.byID(row.ID)
	p.reload = func(ctx context.Context, _ *Authenticator, read sessionReader) (*Principal, error) {
		p, _, err := read(ctx, credential, byID)
		return p, err
	}
	p.uses, p.usedID = a.sessions.Uses, row.ID
	p.SessionID, p.Subject, p.ExpiresAt = row.ID, cmp.Or(row.Subject, user.ID), a.sessions.Deadline(row)
	p.refusal = cmp.Or(p.refusal, a.sessions.Check(row))
	p.touchedAt.Store(row.UsedAt.UnixNano())
	tokens := a.sessions.Tokens(row)
	if credential == identity.Cookie {
		p.ExpiresAt, p.byCookie = a.sessions.Expiry(row), true
		if tokens.Access != "" {
			p.issuerUntil = tokens.Expiry
		}
		if p.refusal == nil && p.IssuerTokenExpired(a.settings.Now()) && !session.Renewable(row, tokens) {
			p.refusal = errCannotRenew
		}
		if err := a.grant(ctx, p, tokens.Rights); identity.IsOutage(err) {
			return nil, nil, err
		} else if p.refusal == nil {
			p.refusal = err
		}
	}
	if row.Issuer != "" || a.checksUsers() {
		if p.providerCheck = a.providerCheckOf(row.ID); !tokens.IssuedAt.IsZero() {
			p.issuedAt = tokens.IssuedAt.UnixNano()
		}
	}
	if p.validUntil = p.ExpiresAt; p.refusal != nil {
		p.validUntil = a.settings.Now().Add(refusalLife)
	}
	return p, row, nil
}
