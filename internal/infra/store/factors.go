package store

import (
	"context"
	"encoding/json"
	"time"
)

// Lock the user's row before writing their passkeys or their TOTP.

// Passkey is a WebAuthn credential.
type Passkey struct {
	ID     string `json:"id" doc:"The credential's id, in base64url."`
	UserID string `json:"-"`
	RPID   string `json:"rp_id" doc:"The host at which it works."`
	Name   string `json:"name"`
	// Credential is the public key, its flags and its counter.
	Credential json.RawMessage `json:"-"`
	CreatedAt  time.Time       `json:"created_at"`
	UsedAt     *time.Time      `json:"last_used_at"`
}

const passkeyColumns = `id, user_id, rp_id, name, credential, created_at, used_at` //nolint:gosec // Only names.

func (p *Passkey) fields() []any {
	return []any{&p.ID, &p.UserID, &p.RPID, &p.Name, asJSON{&p.Credential}, millis{&p.CreatedAt}, optionalMillis{&p.UsedAt}}
}

// Passkey returns a passkey, whoever's it is.
func (r Reader) Passkey(ctx context.Context, id string) (*Passkey, error) {
	return one(ctx, r, (*Passkey).fields, `SELECT `+passkeyColumns+` FROM passkeys WHERE id = $1`, id)
}

// Passkeys returns a user's passkeys, oldest first.
func (r Reader) Passkeys(ctx context.Context, userID string) ([]Passkey, error) {
	return all(ctx, r, (*Passkey).fields, `SELECT `+passkeyColumns+` FROM passkeys WHERE user_id = $1 ORDER BY created_at, id`, userID)
}

// HasPasskeys reports whether any user has one.
func (r Reader) HasPasskeys(ctx context.Context) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM passkeys)`)
}

// AddPasskey returns ErrExists if anyone has registered the credential already.
func (tx *Tx) AddPasskey(ctx context.Context, p *Passkey) error {
	return tx.do(ctx, insertInto("passkeys", passkeyColumns), p.fields()...)
}

// SavePasskey writes a passkey that was read.
func (tx *Tx) SavePasskey(ctx context.Context, p *Passkey) error {
	return tx.do(ctx, updateByID("passkeys", passkeyColumns), p.fields()...)
}

// RemovePasskey removes one passkey.
func (tx *Tx) RemovePasskey(ctx context.Context, id string) error {
	return tx.do(ctx, `DELETE FROM passkeys WHERE id = $1`, id)
}

// RemovePasskeys removes all of a user's passkeys, and reports whether there were any.
func (tx *Tx) RemovePasskeys(ctx context.Context, userID string) (bool, error) {
	n, err := tx.exec(ctx, `DELETE FROM passkeys WHERE user_id = $1`, userID)
	return n > 0, err
}

// TOTP is a user's authenticator app. It counts only once it is Confirmed.
type TOTP struct {
	UserID, SealedSeed string
	Confirmed          bool
	// LastStep is the time step of the last code that was accepted.
	LastStep int64
	// RecoveryCodes has the keyed hashes of those that are unused.
	RecoveryCodes []string
}

const totpColumns = `user_id, sealed_seed, confirmed, last_step, recovery_codes`

func (t *TOTP) fields() []any {
	return []any{&t.UserID, &t.SealedSeed, &t.Confirmed, &t.LastStep, asJSON{&t.RecoveryCodes}}
}

// TOTP returns a user's TOTP, which is unconfirmed and has no seed if they have never enrolled.
func (r Reader) TOTP(ctx context.Context, userID string) (*TOTP, error) {
	found, err := all(ctx, r, (*TOTP).fields, `SELECT `+totpColumns+` FROM totp WHERE user_id = $1`, userID)
	if len(found) == 0 {
		return &TOTP{UserID: userID}, err
	}
	return &found[0], nil
}

// PutTOTP stores a user's TOTP in place of any earlier one.
func (tx *Tx) PutTOTP(ctx context.Context, t *TOTP) error {
	if err := tx.RemoveTOTP(ctx, t.UserID); err != nil {
		return err
	}
	return tx.do(ctx, insertInto("totp", totpColumns), t.fields()...)
}

// RemoveTOTP removes a user's TOTP.
func (tx *Tx) RemoveTOTP(ctx context.Context, userID string) error {
	return tx.do(ctx, `DELETE FROM totp WHERE user_id = $1`, userID)
}

// SpendChallenge records that a challenge has been answered. Of several transactions, it reports true to one.
func (tx *Tx) SpendChallenge(ctx context.Context, id string, keepUntil time.Time) (bool, error) {
	n, err := tx.exec(ctx, `INSERT INTO spent_challenges (id, keep_until) VALUES ($1, $2) ON CONFLICT (id) DO NOTHING`, id, keepUntil.UnixMilli())
	return n == 1, err
}

// AddMintedToken makes SessionBySID lead from a token to its session, and keeps that for as long as the token can be live.
func (tx *Tx) AddMintedToken(ctx context.Context, sessionID, sid string, keepUntil time.Time) error {
	if err := tx.do(ctx, `UPDATE sessions SET keep_until = $2 WHERE id = $1 AND keep_until < $2`, sessionID, keepUntil.UnixMilli()); err != nil {
		return err
	}
	return tx.do(ctx, insertInto("minted_tokens", "sid, session_id, keep_until"), sid, sessionID, keepUntil.UnixMilli())
}

// RemoveLink cuts a user off from one provider.
func (tx *Tx) RemoveLink(ctx context.Context, issuer, userID string) error {
	return tx.do(ctx, `DELETE FROM links WHERE user_id = $1 AND issuer = $2`, userID, issuer)
}
