package store

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Kind is a set of users that a list can be narrowed to.
type Kind string

// The kinds of user. A second factor is a passkey or an authenticator app.
const (
	ActiveUsers        Kind = `status = 'active'`
	LockedUsers        Kind = `status = 'locked'`
	UnconfirmedUsers   Kind = `NOT email_verified`
	AdminUsers         Kind = `is_admin`
	UsersWithFactor    Kind = `(` + hasPasskey + ` OR ` + hasApp + `)`
	UsersWithoutFactor Kind = `NOT ` + hasPasskey + ` AND NOT ` + hasApp
	UsersOfNoTenant    Kind = `claimed_tenant_id = '' AND tenant_id IS NULL`

	hasPasskey = `EXISTS (SELECT 1 FROM passkeys WHERE user_id = users.id)`
	hasApp     = `EXISTS (SELECT 1 FROM totp WHERE user_id = users.id AND confirmed)`
)

// UserFilter narrows the list of users to those who meet all that is set.
type UserFilter struct {
	Kinds             []Kind
	TenantID, GroupID string
	// Role and Plan are those that a user has in effect. They need Settings, which say how that comes about.
	Role, Plan string
	Settings   *config.Settings
}

func (by UserFilter) filter() (f filter) {
	f.add(`status <> 'deleted' AND ` + existing)
	for _, kind := range by.Kinds {
		f.add(string(kind))
	}
	if by.TenantID != "" {
		f.add(`((claimed_tenant_id = %[1]s AND claimed_tenant_id <> '') OR (tenant_id = %[1]s AND claimed_tenant_id = ''))`, by.TenantID)
	}
	if by.GroupID != "" {
		f.add(`id IN (SELECT user_id FROM memberships WHERE group_id = %s)`, by.GroupID)
	}
	if by.Role != "" {
		f.add(f.roleInEffect(by.Settings)+` = %s`, by.Role)
	}
	if by.Plan != "" {
		f.add(f.planInEffect(by.Settings)+` = %s`, by.Plan)
	}
	return f
}

// roleInEffect is Settings.LastRole as an expression.
func (f *filter) roleInEffect(s *config.Settings) string {
	var names []string
	for _, role := range s.Roles {
		names = append(names, role.Name)
	}
	known := f.list(names)
	return `CASE WHEN claimed_role IN ` + known + ` THEN claimed_role WHEN role IN ` + known + ` THEN role ELSE ` + f.mark(s.FirstRole("", "").Name) + ` END`
}

// planInEffect is plan.Of as an expression.
func (f *filter) planInEffect(s *config.Settings) string {
	if len(s.Plans) == 0 {
		return `''`
	}
	role, cases := f.roleInEffect(s), `CASE`
	for _, plan := range slices.Backward(s.Plans) {
		var givers []string
		for _, r := range s.Roles {
			if r.Plan == plan.ID {
				givers = append(givers, r.Name)
			}
		}
		id := f.mark(plan.ID)
		cases += ` WHEN granted_plan = ` + id + ` OR paid_plan = ` + id + ` OR ` + role + ` IN ` + f.list(givers) + ` THEN ` + id
	}
	return cases + ` ELSE ` + f.mark(s.Plans[0].ID) + ` END`
}

// Users lists the users who are not deleted, oldest first. A search for someone's whole email or id finds them alone.
func (db *DB) Users(ctx context.Context, p Page) (users []identity.User, next string, err error) {
	return db.FilteredUsers(ctx, UserFilter{}, p)
}

// FilteredUsers is Users for some of them.
func (db *DB) FilteredUsers(ctx context.Context, by UserFilter, p Page) (users []identity.User, next string, err error) {
	text := strings.TrimSpace(p.Search)
	if text == "" {
		return userListing("created_at").page(ctx, db.planning(), by.filter(), p)
	}
	if p.Cursor == "" {
		whole := by.filter()
		whole.add(`(email IN `+whole.list(identity.EmailSpellings(strings.ToLower(text)))+` OR id = %s)`, text)
		users, err = all(ctx, db.Reader, userFields, `SELECT `+userColumns+` FROM users WHERE `+whole.where(), whole.args...)
		if len(users) == 1 || err != nil {
			return users[min(p.Offset, len(users)):], "", err
		}
	}
	return db.searchUsers(ctx, by.filter(), p, searchSample(p))
}

func userListing(timeColumn string) listing[identity.User] {
	return listing[identity.User]{
		from: `SELECT ` + userColumns + ` FROM users`, timeColumn: timeColumn, fields: userFields,
		position: func(u *identity.User) (time.Time, string) { return u.CreatedAt, u.ID },
	}
}

// UsersByID returns those of some users who exist and are not deleted.
func (r Reader) UsersByID(ctx context.Context, ids []string) ([]identity.User, error) {
	f := UserFilter{}.filter()
	f.among("id", ids)
	return all(ctx, r, userFields, `SELECT `+userColumns+` FROM users WHERE `+f.where(), f.args...)
}

// SignIns is when a user last signed in, and the second factors that they have for it.
type SignIns struct {
	userID string
	// Last is nil if no sign-in is known.
	Last     *time.Time
	Passkeys int
	HasApp   bool
}

// SignInsOf returns the SignIns of some users, by id.
func (r Reader) SignInsOf(ctx context.Context, ids []string) (map[string]SignIns, error) {
	var f filter
	f.among("id", ids)
	rows, err := all(ctx, r, func(s *SignIns) []any { return []any{&s.userID, optionalMillis{&s.Last}, &s.Passkeys, &s.HasApp} },
		`SELECT id, last_sign_in_at, (SELECT count(*) FROM passkeys WHERE user_id = users.id), `+hasApp+` FROM users WHERE `+existing+` AND `+f.where(), f.args...)
	found := map[string]SignIns{}
	for _, row := range rows {
		found[row.userID] = row
	}
	return found, err
}

// noteSignIn keeps the time of a user's last sign-in, which outlives the session.
func (tx *Tx) noteSignIn(ctx context.Context, userID string, at time.Time) error {
	return tx.do(ctx, `UPDATE users SET last_sign_in_at = $2 WHERE id = $1`, userID, at.UnixMilli())
}
