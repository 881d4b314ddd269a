package authn

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/sso"
	"github.com/gatehouse/gatehouse/internal/store"
)

// This file is the slow path: what happens when the cache does not know.

const (
	// databaseTimeout turns a database that hangs into a 503.
	databaseTimeout = 5 * time.Second
	// refusalLife is how long a refusal is cached.
	refusalLife = time.Minute
)

// finder reads one session.
type finder func(context.Context) (*store.Session, error)

func (a *Authenticator) byID(id string) finder {
	return func(ctx context.Context) (*store.Session, error) { return a.DB.Session(ctx, id) }
}

func (a *Authenticator) byCookie(value string) finder {
	return func(ctx context.Context) (*store.Session, error) {
		return a.DB.SessionBySecret(ctx, store.CookieSecret, secret.Digest(value))
	}
}

// CookieToEnd is Cookie for signing out. It never asks the provider, so it works while that is down.
func (a *Authenticator) CookieToEnd(ctx context.Context, value string) (*Principal, error) {
	p, _, err := a.read(ctx, identity.Cookie, a.byCookie(value))
	if err != nil {
		return nil, err
	}
	return p.accepted()
}

// loadToken chooses one verifier by the token's issuer. A token that fails it is never offered to another.
func (a *Authenticator) loadToken(ctx context.Context, token string, from Origin) (*Principal, error) {
	switch issuer := sso.UnverifiedIssuer(token); {
	case issuer == a.sessions.Issuer():
		return a.loadOwnToken(ctx, token)
	case a.Provider != nil && a.Provider.Issued(issuer):
		return a.loadProviderToken(ctx, token, from)
	case a.Settings.SharedSecret != "":
		return a.loadSharedToken(ctx, token)
	case issuer == "":
		return nil, identity.ErrInvalidToken.Saying("The token is not valid: it is neither a key nor a JWT with an issuer.")
	}
	return nil, identity.ErrInvalidToken.Saying("The token is not valid: its issuer is not a configured one.")
}

func (a *Authenticator) loadOwnToken(ctx context.Context, token string) (*Principal, error) {
	claims, err := a.sessions.VerifyAccessToken(token)
	if err != nil {
		return nil, err
	}
	p, err := a.cached(keyOf(ownSessionKey, claims.SessionID), func() (*Principal, error) {
		return a.load(ctx, identity.Token, a.byID(claims.SessionID))
	})
	if err != nil {
		return nil, err
	}
	return p.withToken(claims.Expiry.Time(), 0, nil), nil
}

func (a *Authenticator) loadProviderToken(ctx context.Context, token string, from Origin) (*Principal, error) {
	claims, err := a.Provider.VerifyAccessToken(ctx, token)
	if err != nil {
		return nil, err
	}
	p, err := a.cached(keyOf(providerSessionKey, claims.SID), func() (*Principal, error) {
		return a.load(ctx, identity.Token, func(ctx context.Context) (*store.Session, error) {
			row, err := a.DB.SessionBySID(ctx, a.Provider.Name(), claims.SID)
			if !errors.Is(err, store.ErrNotFound) {
				return row, err
			}
			issued, err := a.accounts.Arrive(ctx, session.SignIn{Via: session.ViaToken, By: from.Caller(), Grant: &sso.Grant{Claims: claims}}, false)
			if err != nil {
				return nil, err
			}
			return issued.Session, nil
		})
	})
	if err != nil {
		return nil, err
	}
	if p.Subject != claims.Subject {
		return nil, identity.ErrInvalidToken.Saying("The token is not valid: its session is another user's.")
	}
	p = p.withToken(claims.Expiry.Time(), sso.Skew, claims.RealmAccess.Roles)
	if claims.IssuedAt != nil {
		p.vouchedAt = max(p.vouchedAt, min(claims.IssuedAt.Time().UnixNano(), a.Settings.Now().UnixNano()))
	}
	return p, nil
}

// withToken narrows a session's principal to one of its tokens.
func (p *Principal) withToken(expiry time.Time, skew time.Duration, roles []string) *Principal {
	t := &Principal{Identity: p.Identity, EscapedName: p.EscapedName, standing: p.standing, vouchedAt: p.vouchedAt, validUntil: session.Earliest(p.validUntil, expiry.Add(skew))}
	t.ExpiresAt, t.ProviderRoles = expiry, roles
	return t
}

// Reload reads p's session anew, for a connection that outlasts its request. The expiry of the token that opened it no longer counts.
func (a *Authenticator) Reload(ctx context.Context, p *Principal) (*Principal, error) {
	var fresh *Principal
	var err error
	if p.Shared {
		fresh, err = a.readUser(ctx, p.UserID, p.issuedAt)
	} else {
		fresh, err = a.load(ctx, p.Credential, a.byID(p.SessionID))
	}
	if err != nil {
		return nil, err
	}
	if p.Credential != identity.Cookie {
		fresh.ProviderRoles = p.ProviderRoles
	}
	return fresh.accepted()
}

// load reads a session and its user. A cookie's session is renewed at the provider first, if that is due.
func (a *Authenticator) load(ctx context.Context, credential identity.Credential, find finder) (*Principal, error) {
	p, row, err := a.read(ctx, credential, find)
	if err == nil && p.refusal == nil && !a.Settings.Now().Before(p.validUntil) {
		if err := a.sessions.Renew(ctx, row); err != nil {
			return nil, err
		}
		p, _, err = a.read(ctx, credential, find)
	}
	if err != nil {
		return nil, err
	}
	a.touch(p, a.Settings.Now())
	return p, nil
}

func (a *Authenticator) read(ctx context.Context, credential identity.Credential, find finder) (*Principal, *store.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	mark := a.feed.Mark()
	var user *identity.User
	row, err := find(ctx)
	if err == nil {
		user, err = a.DB.User(ctx, row.UserID)
	}
	if errors.Is(err, store.ErrNotFound) {
		err = session.ErrEnded
	}
	if err != nil {
		return nil, nil, err
	}

	p := a.principalOf(user, credential, mark)
	p.SessionID, p.Subject, p.ExpiresAt = row.ID, cmp.Or(row.Subject, user.ID), a.sessions.Deadline(row)
	p.refusal = cmp.Or(p.refusal, a.sessions.Check(row))
	p.touchedAt.Store(row.UsedAt.UnixNano())
	tokens := a.sessions.Tokens(row)
	if credential == identity.Cookie {
		p.CSRF, p.ProviderRoles, p.ExpiresAt = a.sessions.CSRFToken(row.ID), tokens.Roles, a.sessions.Expiry(row)
	}
	// A session from before the move to Keycloak is Gatehouse's own, but its user may be Keycloak's by now.
	if row.Issuer != "" || a.Keycloak != nil {
		if p.vouching = a.vouchingFor(row.ID); !tokens.IssuedAt.IsZero() {
			p.vouchedAt = tokens.IssuedAt.UnixNano()
		}
	}
	if p.validUntil = p.ExpiresAt; p.refusal != nil {
		p.validUntil = a.Settings.Now().Add(refusalLife)
	}
	return p, row, nil
}

// principalOf returns what holds of a user whichever way they came. They were read after mark.
func (a *Authenticator) principalOf(user *identity.User, credential identity.Credential, mark store.Mark) *Principal {
	return &Principal{
		Identity: identity.Identity{
			UserID: user.ID, Subject: user.ID, Credential: credential,
			Email: user.Email, EmailVerified: user.EmailVerified, Name: user.DisplayName(), Admin: user.IsAdmin,
		},
		EscapedName: EscapeName(user.DisplayName()),
		standing:    &standing{topic: a.feed.Topic(user.ID), mark: mark, refusal: user.Usable()},
	}
}

// EscapeName percent-encodes a name. QueryEscape leaves the fewest signs as they are, and with %20 for its + every decoder agrees.
func EscapeName(name string) string { return strings.ReplaceAll(url.QueryEscape(name), "+", "%20") }
