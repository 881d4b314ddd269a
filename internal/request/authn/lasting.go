package authn

import (
	"cmp"
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file is about what outlasts the request that showed a credential: an open stream, an upload, a write that has
// yet to commit, and a launch token. Each loses a right when the credential would.
//
// Gatehouse's own token stands for its session, whose rights are read from the database, so its expiry does not count.
// An outside issuer's token is all that Gatehouse knows of its rights. What is made from one ends when it expires,
// unless the session holds a newer token of the same client by then.

var errIssuerTokenExpired = identity.ErrInvalidToken.Saying("The token that this was made with has expired.")

// Holds reports from memory whether all that p says is still true. token is the bearer token that p came from, if any.
func (a *Authenticator) Holds(p *Principal, token string) bool {
	if p.snapshot == nil {
		return true // A key from the settings.
	}
	token = p.tokenToAskAbout(token)
	if now := a.settings.Now(); a.ageOfCheck(p, token, now) >= a.checkAfter() {
		a.startCheck(p, token, now)
	}
	return a.holds(p)
}

// TrustsCache reports whether Holds can say yes at all. Without a lease, it cannot.
func (a *Authenticator) TrustsCache() bool { return a.feed.Live() }

// Reload reads p anew, and renews the provider's tokens of a cookie if that is due.
func (a *Authenticator) Reload(ctx context.Context, p *Principal) (*Principal, error) {
	return a.reloadWith(ctx, p, a.load)
}

// Reread is Reload from the database alone. It writes nothing, and calls no other service.
func (a *Authenticator) Reread(ctx context.Context, p *Principal) (*Principal, error) {
	return a.reloadWith(ctx, p, a.read)
}

func (a *Authenticator) reloadWith(ctx context.Context, p *Principal, read sessionReader) (*Principal, error) {
	if p.snapshot == nil {
		return p, nil
	}
	fresh, err := p.reload(ctx, a, read)
	if err != nil {
		return nil, err
	}
	if fresh.refusedByProvider() {
		return nil, session.ErrTokenEnded
	}
	return fresh.accepted()
}

// IssuerTokenExpired reports whether p's rights rest on an outside issuer's token that has expired.
func (p *Principal) IssuerTokenExpired(now time.Time) bool {
	return !p.issuerUntil.IsZero() && !now.Before(p.issuerUntil)
}

func (p *Principal) tokenToAskAbout(given string) string {
	if p.providerToken != "" || p.Launch != nil || p.Delegation != nil {
		return p.providerToken
	}
	return given
}

// forToken narrows a session's principal to one of its tokens, which is good until validUntil.
func (a *Authenticator) forToken(ctx context.Context, p *Principal, expiry, validUntil time.Time, r sso.Rights) (*Principal, error) {
	t := &Principal{
		Identity: p.Identity, snapshot: p.snapshot, issuedAt: p.issuedAt, providerCheck: p.providerCheck,
		validUntil: session.Earliest(p.validUntil, validUntil), reload: p.reload,
	}
	t.ExpiresAt = expiry
	return t, a.grant(ctx, t, r)
}

// forIssuersToken is forToken for an outside issuer's token, which was issued to client.
// token.Access is set if the token is not the one that requests carry. digest is that of the token, if it is at hand.
func (a *Authenticator) forIssuersToken(ctx context.Context, p *Principal, token sso.Tokens, digest, client string, validUntil time.Time) (*Principal, error) {
	t, err := a.forToken(ctx, p, token.Expiry, validUntil, token.Rights)
	t.issuerUntil, t.providerToken = token.Expiry, token.Access
	if !token.IssuedAt.IsZero() {
		t.issuedAt = session.Earliest(token.IssuedAt, a.settings.Now()).UnixNano()
	}
	if token.Access != "" {
		digest = secret.Digest(token.Access)
	}
	if t.providerCheck != nil && digest != "" {
		t.providerCheck = a.providerCheckOf(digest) // A provider can revoke one token, and leave the others of its session.
	}
	sessionID := p.SessionID
	t.reload = func(ctx context.Context, a *Authenticator, _ sessionReader) (*Principal, error) {
		return a.followToken(ctx, sessionID, token, digest, client, validUntil)
	}
	return t, err
}

// followToken reads a session as a token has it, or as the newer one that the session holds for the same client.
func (a *Authenticator) followToken(ctx context.Context, sessionID string, token sso.Tokens, digest, client string, validUntil time.Time) (*Principal, error) {
	p, row, err := a.read(ctx, identity.Token, a.byID(sessionID))
	if err != nil {
		return nil, err
	}
	if held := a.sessions.Tokens(row); held.Expiry.After(token.Expiry) && sso.UnverifiedClient(held.Access) == client {
		token, validUntil = sso.Tokens{Access: held.Access, IssuedAt: held.IssuedAt, Expiry: held.Expiry, Rights: held.Rights}, held.Expiry
	}
	if !a.settings.Now().Before(validUntil) {
		return nil, cmp.Or(p.refusal, error(errIssuerTokenExpired))
	}
	return a.forIssuersToken(ctx, p, token, digest, client, validUntil)
}

// NewLaunch returns what a launch token must hold in order to act as p. token is the bearer token that p came from, if any.
func (a *Authenticator) NewLaunch(p *Principal, token string) session.Launch {
	l := session.Launch{SessionID: p.SessionID, MFA: p.MFA}
	if p.byCookie {
		return l
	}
	l.Rights, l.TokenExpiry = &p.Rights, p.issuerUntil
	if a.sessions.IsProviderToken(token) {
		l.Token = token
	}
	return l
}

// loadLaunchToken acts as the credential that made the token.
func (a *Authenticator) loadLaunchToken(ctx context.Context, token string) (*Principal, error) {
	l, err := a.sessions.OpenLaunchToken(token)
	if err != nil {
		return nil, err
	}
	p, err := a.readLaunch(ctx, l, a.load)
	if err == nil {
		p.validUntil = session.Earliest(p.validUntil, p.ExpiresAt)
	}
	return p, err
}

// readLaunch leaves out the launch token's own expiry, which does not end a stream that it has opened.
func (a *Authenticator) readLaunch(ctx context.Context, l *session.Launch, read sessionReader) (*Principal, error) {
	p, err := a.readLaunchMaker(ctx, l, read)
	if err != nil {
		return nil, err
	}
	a.setMFA(p, p.MFA && l.MFA)
	p.Credential, p.Launch, p.ExpiresAt = identity.LaunchToken, l, time.UnixMilli(l.Expiry)
	p.reload = func(ctx context.Context, a *Authenticator, read sessionReader) (*Principal, error) {
		return a.readLaunch(ctx, l, read)
	}
	return p, nil
}

func (a *Authenticator) readLaunchMaker(ctx context.Context, l *session.Launch, read sessionReader) (*Principal, error) {
	switch {
	case l.Rights == nil:
		p, _, err := read(ctx, identity.Cookie, a.byID(l.SessionID))
		return p, err
	case !l.TokenExpiry.IsZero():
		token := sso.Tokens{Access: l.Token, Expiry: l.TokenExpiry, Rights: *l.Rights}
		return a.followToken(ctx, l.SessionID, token, "", sso.UnverifiedClient(l.Token), l.TokenExpiry)
	}
	p, row, err := read(ctx, identity.Token, a.byID(l.SessionID))
	if err == nil && row.Issuer != "" {
		return nil, errIssuerTokenExpired // An earlier release did not record when the issuer's token expires.
	}
	return p, err
}
