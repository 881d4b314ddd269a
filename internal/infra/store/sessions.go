package store

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Session is one sign-in.
type Session struct {
	ID     string
	UserID string
	// Via is how the user signed in.
	Via       string
	IP        string
	UserAgent string
	CreatedAt time.Time
	// SignedInAt is when the user last proved who they are. At a provider that can be long before CreatedAt.
	SignedInAt time.Time
	UsedAt     time.Time
	ExpiresAt  time.Time
	RevokedAt  time.Time
	// KeepUntil is when the row may be removed.
	KeepUntil time.Time
	// SecondFactor says who checked one, at the sign-in or since.
	SecondFactor FactorCheck

	// Issuer, Subject and SID name the provider's side of the session, if there is one.
	Issuer, Subject, SID string
	// SealedTokens holds the provider's tokens, when they were issued through Gatehouse.
	SealedTokens string
}

// FactorCheck says who checked a session's second factor.
type FactorCheck string

// The values are stored.
const (
	NotChecked         FactorCheck = ""
	CheckedByProvider  FactorCheck = "provider"
	CheckedByGatehouse FactorCheck = "gatehouse"
)

const sessionColumns = `id, user_id, via, ip, user_agent, created_at, signed_in_at, used_at, expires_at, revoked_at,
	keep_until, issuer, subject, sid, sealed_tokens, second_factor`

var insertSession = insertInto("sessions", sessionColumns+", renewing_until")

func (s *Session) fields() []any {
	return []any{
		&s.ID, &s.UserID, &s.Via, &s.IP, &s.UserAgent,
		millis{&s.CreatedAt},
		millis{&s.SignedInAt},
		millis{&s.UsedAt},
		millis{&s.ExpiresAt},
		millis{&s.RevokedAt},
		millis{&s.KeepUntil},
		&s.Issuer, &s.Subject,
		nullable{&s.SID},
		&s.SealedTokens, (*string)(&s.SecondFactor),
	}
}

// Session returns a session, ended or not.
func (r Reader) Session(ctx context.Context, id string) (*Session, error) {
	return one(ctx, r, (*Session).fields, `SELECT `+sessionColumns+` FROM sessions WHERE id = $1`, id)
}

// SessionBySID returns the session that mirrors one at a provider, or for which it minted the token that sid stands for.
func (r Reader) SessionBySID(ctx context.Context, issuer, sid string) (*Session, error) {
	return one(ctx, r, (*Session).fields, `SELECT `+sessionColumns+` FROM sessions WHERE issuer = $1 AND sid = $2
		UNION ALL SELECT `+sessionColumns+` FROM sessions WHERE issuer = $1 AND id = (SELECT session_id FROM minted_tokens WHERE sid = $2)`, issuer, sid)
}

// SessionBySecret returns the session that a secret leads to.
func (r Reader) SessionBySecret(ctx context.Context, kind SecretKind, digest string) (*Session, error) {
	return one(ctx, r, (*Session).fields, `SELECT `+sessionColumns+` FROM sessions
		WHERE id = (SELECT session_id FROM session_secrets WHERE digest = $1 AND kind = $2)`, digest, string(kind))
}

// OpenSessions returns a user's sessions that are neither revoked nor past their end, most recently used first.
func (r Reader) OpenSessions(ctx context.Context, userID string, now time.Time) ([]Session, error) {
	return all(ctx, r, (*Session).fields, `SELECT `+sessionColumns+` FROM sessions
		WHERE user_id = $1 AND revoked_at IS NULL AND expires_at > $2 ORDER BY used_at DESC, id DESC`, userID, now.UnixMilli())
}

// CookieSessions is OpenSessions for those that a browser has.
func (r Reader) CookieSessions(ctx context.Context, userID string, now time.Time) ([]Session, error) {
	return all(ctx, r, (*Session).fields, `SELECT `+sessionColumns+` FROM sessions WHERE user_id = $1 AND revoked_at IS NULL AND expires_at > $2
		AND EXISTS (SELECT 1 FROM session_secrets WHERE session_id = sessions.id AND kind LIKE $3) ORDER BY used_at DESC, id DESC`,
		userID, now.UnixMilli(), anyCookie)
}

// HasSignedInFrom reports whether a user has a session, ended or not, that began in the network of ip.
func (r Reader) HasSignedInFrom(ctx context.Context, userID, ip string) (bool, error) {
	addr, _ := netip.ParseAddr(ip)
	if !addr.Is6() {
		return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM sessions WHERE user_id = $1 AND ip = $2)`, userID, ip)
	}
	seen, err := all(ctx, r, column[string], `SELECT DISTINCT ip FROM sessions WHERE user_id = $1`, userID)
	return slices.ContainsFunc(seen, func(text string) bool {
		other, _ := netip.ParseAddr(text)
		return identity.NetworkOf(other) == identity.NetworkOf(addr)
	}), err
}

// LockSession returns a session, and holds the row until the transaction ends.
func (tx *Tx) LockSession(ctx context.Context, id string) (*Session, error) {
	return one(ctx, tx.Reader, (*Session).fields, `UPDATE sessions SET created_at = created_at WHERE id = $1 RETURNING `+sessionColumns, id)
}

// AddSession returns ErrExists if the provider's session has a row already.
func (tx *Tx) AddSession(ctx context.Context, s *Session) error {
	if err := tx.noteSignIn(ctx, s.UserID, s.CreatedAt); err != nil {
		return err
	}
	return tx.do(ctx, insertSession, append(s.fields(), 0)...)
}

// RevokeSession ends a session. Even if it had ended already, the write waits for every follower:
// the earlier revocation may still be waiting.
func (tx *Tx) RevokeSession(ctx context.Context, s *Session, now time.Time) error {
	tx.revoked(s.UserID)
	return tx.do(ctx, `UPDATE sessions SET revoked_at = coalesce(revoked_at, $2), sealed_tokens = '' WHERE id = $1`, s.ID, now.UnixMilli())
}

// SetSecondFactor records that a session has passed one. The write waits for every follower, so that no replica asks for it again.
func (tx *Tx) SetSecondFactor(ctx context.Context, s *Session, by FactorCheck) error {
	s.SecondFactor = by
	tx.revoked(s.UserID)
	return tx.do(ctx, `UPDATE sessions SET second_factor = $2 WHERE id = $1`, s.ID, string(by))
}

// TouchSession records a use. To touch or revoke several sessions, go in order of id, or two transactions could deadlock.
func (tx *Tx) TouchSession(ctx context.Context, id string, at time.Time) error {
	return tx.do(ctx, `UPDATE sessions SET used_at = $2 WHERE id = $1 AND used_at < $2`, id, at.UnixMilli())
}

// SaveTokens stores a live session's new provider tokens, and gives up any claim to renew them.
// Most renewals change no decision, and stay out of the change feed.
func (tx *Tx) SaveTokens(ctx context.Context, s *Session, newRights bool) error {
	if newRights {
		tx.changed(s.UserID)
	}
	return tx.do(ctx, `UPDATE sessions SET sealed_tokens = $2, signed_in_at = $3, renewing_until = 0
		WHERE id = $1 AND revoked_at IS NULL`, s.ID, s.SealedTokens, s.SignedInAt.UnixMilli())
}

// ClaimRenewal reports whether the caller alone, of all processes, may now renew the tokens that s holds.
func (tx *Tx) ClaimRenewal(ctx context.Context, s *Session, now, until time.Time) (bool, error) {
	n, err := tx.exec(ctx, `UPDATE sessions SET renewing_until = $4
		WHERE id = $1 AND sealed_tokens = $2 AND renewing_until <= $3`, s.ID, s.SealedTokens, now.UnixMilli(), until.UnixMilli())
	return n == 1, err
}

// ReleaseRenewal gives up a claim that brought no new tokens.
func (tx *Tx) ReleaseRenewal(ctx context.Context, id string) error {
	return tx.do(ctx, `UPDATE sessions SET renewing_until = 0 WHERE id = $1`, id)
}

// SecretKind says what a session's secret is good for.
type SecretKind string

// The kinds of secret. All of a session's refresh tokens begin with its family secret.
const (
	CookieSecret  SecretKind = "cookie"
	FamilySecret  SecretKind = "family"
	RefreshSecret SecretKind = "refresh"
)

// anyCookie is a pattern for LIKE.
const anyCookie = string(CookieSecret) + "%"

// CookieSecretAt is the kind of a cookie that works at one host alone. With no host it is CookieSecret.
func CookieSecretAt(host string) SecretKind {
	if host == "" {
		return CookieSecret
	}
	return CookieSecret + "@" + SecretKind(host)
}

// AddSecret makes a digest lead to a session.
func (tx *Tx) AddSecret(ctx context.Context, sessionID string, kind SecretKind, digest string, now time.Time) error {
	return tx.do(ctx, `INSERT INTO session_secrets (digest, session_id, kind, created_at) VALUES ($1, $2, $3, $4)`,
		digest, sessionID, string(kind), now.UnixMilli())
}

// TrimCookies keeps only the newest of a session's cookies of one kind.
func (tx *Tx) TrimCookies(ctx context.Context, s *Session, kind SecretKind, keep int) error {
	return tx.deleteSecrets(ctx, s, `kind = $2 AND digest NOT IN
		(SELECT digest FROM session_secrets WHERE session_id = $1 AND kind = $2 ORDER BY created_at DESC LIMIT $3)`, string(kind), keep)
}

// DropCookies ends all of a session's cookies, at every host.
func (tx *Tx) DropCookies(ctx context.Context, s *Session) error {
	return tx.deleteSecrets(ctx, s, `kind LIKE $2`, anyCookie)
}

// DropHostCookies ends those of a session's cookies that work at one host alone.
func (tx *Tx) DropHostCookies(ctx context.Context, s *Session) error {
	return tx.deleteSecrets(ctx, s, `kind LIKE $2`, string(CookieSecretAt("%")))
}

func (tx *Tx) deleteSecrets(ctx context.Context, s *Session, condition string, args ...any) error {
	n, err := tx.exec(ctx, `DELETE FROM session_secrets WHERE session_id = $1 AND `+condition, append([]any{s.ID}, args...)...)
	if n > 0 {
		tx.changed(s.UserID)
	}
	return err
}

// SpendRefreshSecret marks a refresh token as used, and reports whether this was its first use. It forgets the
// session's tokens that were used before since; for those, and for any it never knew, it returns ErrNotFound.
func (tx *Tx) SpendRefreshSecret(ctx context.Context, sessionID, digest string, now, since time.Time) (first bool, err error) {
	if err := tx.do(ctx, `DELETE FROM session_secrets WHERE session_id = $1 AND spent_at < $2`, sessionID, since.UnixMilli()); err != nil {
		return false, err
	}
	first, err = value[bool](ctx, tx.Reader, `SELECT spent_at IS NULL FROM session_secrets
		WHERE digest = $1 AND session_id = $2 AND kind = $3`, digest, sessionID, string(RefreshSecret))
	if !first {
		return false, err
	}
	return true, tx.do(ctx, `UPDATE session_secrets SET spent_at = $2 WHERE digest = $1`, digest, now.UnixMilli())
}
