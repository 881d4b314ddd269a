package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const userColumns = `id, email, email_verified, password_hash, is_admin, status, locked_at, created_at, not_before,
	role, tenant_id, claimed_role, claimed_tenant_id, claimed_attributes, claimed_groups, granted_plan, paid_plan, self_registered, email_unproved,
	provider_username, name, first_name, last_name, preferred_username, phone_number, country, city, address, zip_code, avatar`

var (
	insertUser = insertInto("users", userColumns+", search")
	updateUser = updateByID("users", userColumns+", search")
)

func userFields(u *identity.User) []any {
	fields := []any{
		&u.ID,
		nullable{&u.Email},
		&u.EmailVerified, &u.PasswordHash, &u.IsAdmin,
		(*string)(&u.Status),
		optionalMillis{&u.LockedAt},
		millis{&u.CreatedAt},
		millis{&u.NotBefore},
		&u.Role,
		nullable{&u.TenantID},
		&u.ClaimedRole, &u.ClaimedTenantID, &u.ClaimedAttributes, &u.ClaimedGroups, &u.GrantedPlan, &u.PaidPlan, &u.SelfRegistered, &u.EmailUnproved,
		&u.ProviderUsername,
	}
	for _, f := range u.Fields() {
		fields = append(fields, f.Value)
	}
	return fields
}

// userValues adds the text that searches look in. It is folded here, since SQLite can fold only ASCII.
func userValues(u *identity.User) []any {
	search := strings.Join(append(identity.EmailSpellings(u.Email), u.Name, u.FirstName+" "+u.LastName, u.PreferredUsername, u.ID), "\n")
	return append(userFields(u), strings.ToLower(search))
}

// HasOtherAdmin reports whether an admin besides this user can sign in.
func (r Reader) HasOtherAdmin(ctx context.Context, id string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE is_admin AND status = 'active' AND id <> $1 AND `+existing+`
		AND (email_verified OR id IN (SELECT user_id FROM links WHERE user_id = users.id)))`, id)
}

// HasPeople reports whether there is any user with an email. A service account has none.
func (r Reader) HasPeople(ctx context.Context) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE email IS NOT NULL AND `+existing+`)`)
}

// User returns a user in any status.
func (r Reader) User(ctx context.Context, id string) (*identity.User, error) {
	return one(ctx, r, userFields, `SELECT `+userColumns+` FROM users WHERE id = $1 AND `+existing, id)
}

// UserByEmail takes a lower-case email in any spelling. Of two users who have it, it returns the one who spells it so.
func (r Reader) UserByEmail(ctx context.Context, email string) (u *identity.User, err error) {
	for _, spelling := range identity.EmailSpellings(email) {
		u, err = one(ctx, r, userFields, `SELECT `+userColumns+` FROM users WHERE email = $1 AND `+existing, spelling)
		if !errors.Is(err, ErrNotFound) {
			break
		}
	}
	return u, err
}

// UsernameIsAnothers reports whether a user besides this one has a provider's username, in any case.
func (r Reader) UsernameIsAnothers(ctx context.Context, name, id string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE provider_username <> '' AND lower(provider_username) = $1 AND id <> $2)`,
		strings.ToLower(name), id)
}

// LockUser returns a user, and holds the row until the transaction ends.
func (tx *Tx) LockUser(ctx context.Context, id string) (*identity.User, error) {
	return one(ctx, tx.Reader, userFields, `UPDATE users SET created_at = created_at WHERE id = $1 AND `+existing+` RETURNING `+userColumns, id)
}

// LockMaker comes before a user makes something that ends when their account is taken back, such as an invitation.
// The statement that ends those sees only what has committed, so it must wait. The id may be empty.
func (tx *Tx) LockMaker(ctx context.Context, id string) error {
	if id == "" {
		return nil
	}
	_, err := tx.LockUser(ctx, id)
	if errors.Is(err, ErrNotFound) {
		return CheckGuard(ctx) // It refuses a caller who has been deleted meanwhile.
	}
	return err
}

// LockUsers is LockUser for those of some users who are not deleted.
func (tx *Tx) LockUsers(ctx context.Context, ids []string) ([]identity.User, error) {
	var f filter
	f.among("id", ids)
	return all(ctx, tx.Reader, userFields,
		`UPDATE users SET created_at = created_at WHERE status <> 'deleted' AND `+existing+` AND `+f.where()+` RETURNING `+userColumns, f.args...)
}

// LockExistingUser is LockUser that returns identity.ErrUserNotFound, also for a user who is deleted.
func (tx *Tx) LockExistingUser(ctx context.Context, id string) (*identity.User, error) {
	return Existing(tx.LockUser(ctx, id))
}

// Existing turns a user who is missing or deleted into identity.ErrUserNotFound.
func Existing(u *identity.User, err error) (*identity.User, error) {
	if errors.Is(err, ErrNotFound) || (err == nil && u.Status == identity.Deleted) {
		return nil, identity.ErrUserNotFound
	}
	return u, err
}

// AddUser returns ErrExists if the id or the email is taken.
func (tx *Tx) AddUser(ctx context.Context, u *identity.User) error {
	return tx.writeUser(ctx, insertUser, nil, u)
}

func (tx *Tx) writeUser(ctx context.Context, statement string, was, u *identity.User) error {
	if was == nil || was.Email != u.Email {
		if err := tx.requireNoOtherSpelling(ctx, u); err != nil {
			return err
		}
	}
	write := func() error { return tx.do(ctx, statement, userValues(u)...) }
	if err := tx.ahead(ctx, write, `users WHERE (id = $1 OR email = $2)`, u.ID, u.Email); err != nil {
		return err
	}
	tx.noteUser(was, u)
	return nil
}

// requireNoOtherSpelling finds what the unique index cannot: the email as an earlier release may have stored it.
// No such row is made any more, so none can appear before the commit.
func (tx *Tx) requireNoOtherSpelling(ctx context.Context, u *identity.User) error {
	others := identity.EmailSpellings(u.Email)[1:]
	if len(others) == 0 {
		return nil
	}
	var f filter
	f.among("email", others)
	f.add(`id <> %s`, u.ID)
	taken, err := value[bool](ctx, tx.Reader, `SELECT EXISTS (SELECT 1 FROM users WHERE `+existing+` AND `+f.where()+`)`, f.args...)
	if taken {
		return ErrExists
	}
	return err
}

// SaveUser replaces was, which LockUser returned, with u. It returns ErrExists if the email is taken.
func (tx *Tx) SaveUser(ctx context.Context, was, u *identity.User) error {
	switch {
	case u.Status != identity.Active, was.IsAdmin && !u.IsAdmin, was.ConfirmedEmail() != "" && was.ConfirmedEmail() != u.ConfirmedEmail(), was.Email != u.Email,
		!was.NotBefore.Equal(u.NotBefore),
		was.Role != u.Role, was.TenantID != u.TenantID, was.GrantedPlan != u.GrantedPlan, was.PaidPlan != u.PaidPlan,
		was.ClaimedRole != "" && was.ClaimedRole != u.ClaimedRole, was.ClaimedTenantID != "" && was.ClaimedTenantID != u.ClaimedTenantID,
		was.ClaimedGroups != "" && was.ClaimedGroups != u.ClaimedGroups, was.ProviderUsername != "" && was.ProviderUsername != u.ProviderUsername:
		tx.revoked(u.ID)
	case *was == *u:
		return nil
	default:
		tx.changed(u.ID)
	}
	return tx.writeUser(ctx, updateUser, was, u)
}

// DeleteUser removes all that is stored about a user. If a provider knows them, an empty row stays behind with its
// links and ended sessions, so that a token that is still valid cannot bring them back.
func (tx *Tx) DeleteUser(ctx context.Context, u *identity.User, now time.Time) error {
	empty := &identity.User{ID: u.ID, Status: identity.Deleted, CreatedAt: now, NotBefore: now}
	if err := tx.SaveUser(ctx, u, empty); err != nil {
		return err
	}
	if err := tx.do(ctx, `DELETE FROM codes WHERE user_id = $1 OR email = $2`, u.ID, identity.ASCIIEmail(u.Email)); err != nil {
		return err
	}
	if err := tx.do(ctx, `DELETE FROM invitations WHERE (user_id = $1 AND user_id <> '') OR email = $2`, u.ID, identity.ASCIIEmail(u.ConfirmedEmail())); err != nil {
		return err
	}
	if err := tx.disownKeys(ctx, u.ID); err != nil {
		return err
	}
	if err := tx.noteLeaving(ctx, `user_id = $1`, u.ID); err != nil {
		return err
	}
	for _, statement := range []string{
		`UPDATE audit_events SET ip = '' WHERE user_id = $1 AND actor_id = ''`,
		`UPDATE audit_events SET ip = '' WHERE actor_id = $1 AND actor_id <> ''`,
		`DELETE FROM memberships WHERE user_id = $1`,
		`DELETE FROM counts WHERE user_id = $1`,
		`DELETE FROM usage_reports WHERE user_id = $1`,
		`DELETE FROM customers WHERE user_id = $1`,
		`DELETE FROM unknown_customers WHERE user_id = $1`,
		`DELETE FROM passkeys WHERE user_id = $1`,
		`DELETE FROM provider_links WHERE user_id = $1`,
		`DELETE FROM totp WHERE user_id = $1`,
		`UPDATE links SET synced = '{}' WHERE user_id = $1`,
		`DELETE FROM sessions WHERE user_id = $1 AND sid IS NULL`,
		`UPDATE sessions SET ip = '', user_agent = '', sealed_tokens = '' WHERE user_id = $1`,
		`DELETE FROM users WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM links WHERE user_id = $1)`,
	} {
		if err := tx.do(ctx, statement, u.ID); err != nil {
			return err
		}
	}
	return nil
}
