package store

import (
	"context"
	"time"
)

// DeviceCode is a sign-in by the device flow that is under way.
type DeviceCode struct {
	// Digest is that of the code which the device polls with. UserCode is the one that a person types.
	Digest, UserCode          string
	ClientID, Resource, Scope string
	// IP is the device's IP address.
	IP                  string
	ExpiresAt, PolledAt time.Time
	// SessionID is empty until someone has answered, and Allowed is their answer.
	SessionID string
	Allowed   bool
}

const deviceCodeColumns = `digest, user_code, client_id, resource, scope, ip, expires_at, polled_at, session_id, allowed`

func (c *DeviceCode) fields() []any {
	return []any{&c.Digest, &c.UserCode, &c.ClientID, &c.Resource, &c.Scope, &c.IP, millis{&c.ExpiresAt}, millis{&c.PolledAt}, &c.SessionID, &c.Allowed}
}

// DeviceCode returns one, even if it has expired.
func (r Reader) DeviceCode(ctx context.Context, digest string) (*DeviceCode, error) {
	return one(ctx, r, (*DeviceCode).fields, `SELECT `+deviceCodeColumns+` FROM device_codes WHERE digest = $1`, digest)
}

// WaitingDeviceCode returns one that can still be answered.
func (r Reader) WaitingDeviceCode(ctx context.Context, userCode string, now time.Time) (*DeviceCode, error) {
	return one(ctx, r, (*DeviceCode).fields, `SELECT `+deviceCodeColumns+` FROM device_codes
		WHERE user_code = $1 AND session_id = '' AND expires_at > $2`, userCode, now.UnixMilli())
}

// AddDeviceCode drops the oldest, so that at most limit stay. It returns ErrExists if the user code is taken.
func (tx *Tx) AddDeviceCode(ctx context.Context, c *DeviceCode, limit int) error {
	if err := tx.do(ctx, `DELETE FROM device_codes WHERE expires_at <=
		(SELECT expires_at FROM device_codes ORDER BY expires_at DESC LIMIT 1 OFFSET $1)`, limit-1); err != nil {
		return err
	}
	return tx.do(ctx, insertInto("device_codes", deviceCodeColumns), c.fields()...)
}

// AnswerDeviceCode records an answer. It reports false if there is one already, or it is too late.
func (tx *Tx) AnswerDeviceCode(ctx context.Context, digest, sessionID string, allowed bool, now time.Time) (bool, error) {
	n, err := tx.exec(ctx, `UPDATE device_codes SET session_id = $2, allowed = $3 WHERE digest = $1 AND session_id = '' AND expires_at > $4`,
		digest, sessionID, allowed, now.UnixMilli())
	return n == 1, err
}

// NoteDevicePoll records when a device last asked.
func (tx *Tx) NoteDevicePoll(ctx context.Context, digest string, now time.Time) error {
	return tx.do(ctx, `UPDATE device_codes SET polled_at = $2 WHERE digest = $1`, digest, now.UnixMilli())
}

// SpendDeviceCode removes one. Of several transactions, it reports true to one.
func (tx *Tx) SpendDeviceCode(ctx context.Context, digest string) (bool, error) {
	n, err := tx.exec(ctx, `DELETE FROM device_codes WHERE digest = $1`, digest)
	return n == 1, err
}
