package store

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Delegation lets a program act as a user. It is a personal key, or a grant to an OAuth client.
type Delegation struct {
	ID, UserID string
	// Credential is identity.PersonalKey or identity.OAuthToken.
	Credential identity.Credential
	// Name is the key's, or the client's.
	Name              string
	CreatedAt         time.Time
	ExpiresAt, UsedAt *time.Time

	// Hint is a key's first characters. PathPrefix is decoded, and empty for no limit.
	Hint, PathPrefix string
	ReadOnly         bool

	// Resource is the URL of the one resource that a grant is for, without a trailing slash.
	ClientID, Resource, Scope string

	Button ButtonRights
	// PasswordSetAt is when Keycloak had last set the user's password, in milliseconds by its own clock, or 0.
	PasswordSetAt int64
	// ConfirmedAt is when the method's provider last signed the user in, or accepted one of their sessions.
	// It is zero once the provider has refused one.
	ConfirmedAt time.Time
}

// ButtonRights is what the provider of a button said at the sign-in that a delegation was made in.
type ButtonRights struct {
	Roles  []string `json:"roles,omitempty"`
	Groups []string `json:"groups,omitempty"`
	// Until is the end of that sign-in's session.
	Until time.Time `json:"until,omitzero"`
	// Alone says that the method's provider had no part in that sign-in, and cannot be asked about its user.
	Alone bool `json:"alone,omitempty"`
}

const delegationColumns = `id, user_id, credential, name, created_at, expires_at, used_at, hint, path_prefix, read_only,
	client_id, resource, scope, button_rights, password_set_at, confirmed_at`

func (d *Delegation) fields() []any {
	return []any{
		&d.ID, &d.UserID, (*string)(&d.Credential), &d.Name,
		millis{&d.CreatedAt},
		optionalMillis{&d.ExpiresAt},
		optionalMillis{&d.UsedAt},
		&d.Hint, &d.PathPrefix, &d.ReadOnly, &d.ClientID, &d.Resource, &d.Scope,
		asJSON{&d.Button},
		&d.PasswordSetAt,
		millis{&d.ConfirmedAt},
	}
}

// Expired reports whether a delegation has reached its end.
func (d *Delegation) Expired(now time.Time) bool {
	return d.ExpiresAt != nil && !now.Before(*d.ExpiresAt)
}

// Delegation returns one, even if it has expired.
func (r Reader) Delegation(ctx context.Context, id string) (*Delegation, error) {
	return one(ctx, r, (*Delegation).fields, `SELECT `+delegationColumns+` FROM delegations WHERE id = $1`, id)
}

// Delegations returns a user's keys and grants, newest first.
func (r Reader) Delegations(ctx context.Context, userID string) ([]Delegation, error) {
	return all(ctx, r, (*Delegation).fields, `SELECT `+delegationColumns+` FROM delegations WHERE user_id = $1 ORDER BY id DESC`, userID)
}

// AddDelegation stores a new one. Its user's row must be locked.
func (tx *Tx) AddDelegation(ctx context.Context, d *Delegation) error {
	return tx.do(ctx, insertInto("delegations", delegationColumns), d.fields()...)
}

// DeleteDelegation ends one, with all its secrets.
func (tx *Tx) DeleteDelegation(ctx context.Context, d *Delegation) error {
	tx.revoked(d.UserID)
	return tx.do(ctx, `DELETE FROM delegations WHERE id = $1`, d.ID)
}

// ExtendDelegation moves a grant's end.
func (tx *Tx) ExtendDelegation(ctx context.Context, id string, until time.Time) error {
	return tx.do(ctx, `UPDATE delegations SET expires_at = $2 WHERE id = $1`, id, until.UnixMilli())
}

// TouchDelegation records a use. To write to several, go in order of id, or two transactions could deadlock.
func (tx *Tx) TouchDelegation(ctx context.Context, id string, at time.Time) error {
	return tx.do(ctx, `UPDATE delegations SET used_at = $2 WHERE id = $1 AND coalesce(used_at, 0) < $2`, id, at.UnixMilli())
}

// ConfirmDelegations sets ConfirmedAt on all of a user's.
func (tx *Tx) ConfirmDelegations(ctx context.Context, userID string, at time.Time) error {
	ids, err := all(ctx, tx.Reader, column[string], `SELECT id FROM delegations WHERE user_id = $1 ORDER BY id`, userID)
	for i := 0; err == nil && i < len(ids); i++ {
		err = tx.do(ctx, `UPDATE delegations SET confirmed_at = $2 WHERE id = $1`, ids[i], millis{&at})
	}
	return err
}

// PauseDelegations clears ConfirmedAt on all of a user's.
func (tx *Tx) PauseDelegations(ctx context.Context, userID string) error {
	return tx.ConfirmDelegations(ctx, userID, time.Time{})
}

// The kinds of secret that only delegations have. A grant also has a FamilySecret, and RefreshSecrets.
const (
	KeySecret    SecretKind = "key"
	AccessSecret SecretKind = "access"
)

// DelegationSecret makes a digest lead to a delegation.
type DelegationSecret struct {
	Digest, DelegationID string
	Kind                 SecretKind
	// ExpiresAt is an access token's end, or that of the grace period of a refresh token that has been used.
	ExpiresAt time.Time
}

const delegationSecretColumns = `digest, delegation_id, kind, expires_at` //nolint:gosec // They are names.

func (s *DelegationSecret) fields() []any {
	return []any{&s.Digest, &s.DelegationID, (*string)(&s.Kind), millis{&s.ExpiresAt}}
}

// DelegationSecret returns one, even if it has expired.
func (r Reader) DelegationSecret(ctx context.Context, kind SecretKind, digest string) (*DelegationSecret, error) {
	return one(ctx, r, (*DelegationSecret).fields, `SELECT `+delegationSecretColumns+` FROM delegation_secrets WHERE digest = $1 AND kind = $2`, digest, string(kind))
}

// PutDelegationSecret stores one, or changes when it expires.
func (tx *Tx) PutDelegationSecret(ctx context.Context, s *DelegationSecret) error {
	return tx.do(ctx, insertInto("delegation_secrets", delegationSecretColumns)+` ON CONFLICT (digest) DO UPDATE SET expires_at = $4`, s.fields()...)
}

// TrimDelegationSecrets removes those of a grant's secrets of one kind that have expired, and of those that will, all
// but the newest few.
func (tx *Tx) TrimDelegationSecrets(ctx context.Context, id string, kind SecretKind, now time.Time, keep int) error {
	return tx.do(ctx, `DELETE FROM delegation_secrets WHERE delegation_id = $1 AND kind = $2 AND expires_at IS NOT NULL AND digest NOT IN
		(SELECT digest FROM delegation_secrets WHERE delegation_id = $1 AND kind = $2 AND expires_at > $3 ORDER BY expires_at DESC LIMIT $4)`,
		id, string(kind), now.UnixMilli(), keep)
}
