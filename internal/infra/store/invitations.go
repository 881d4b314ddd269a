package store

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Invitation asks whoever has an email to join the site, a group or a tenant.
type Invitation struct {
	ID, Email string
	// Digest is of the code in its link.
	Digest    string
	GroupID   string
	GroupRole identity.GroupRole
	Role      string
	TenantID  string
	// SenderID is empty for a command and for the static key. ByAdmin is false for a group's admin.
	SenderID string
	ByAdmin  bool
	// UserID is the account that awaits its first way in, or that has accepted. Stamp is that account's state.
	UserID, Stamp        string
	CreatedAt, ExpiresAt time.Time
	// Outcome is empty while the invitation is open.
	Outcome string

	// The rest is read from other tables. What has been deleted has no slug.
	GroupSlug, GroupName, TenantSlug string
	SenderEmail, SenderName          string
	// SenderMay says that the sender still has the right to send it.
	SenderMay bool
}

// The outcomes of an invitation.
const (
	Accepted = "accepted"
	Revoked  = "revoked"
)

const invitationColumns = `id, digest, email, group_id, group_role, role, tenant_id, sender_id, by_admin, user_id, stamp, created_at, expires_at`

func (i *Invitation) values() []any {
	return []any{
		&i.ID, &i.Digest, &i.Email, &i.GroupID, (*string)(&i.GroupRole), &i.Role, &i.TenantID, &i.SenderID, &i.ByAdmin,
		&i.UserID, &i.Stamp,
		millis{&i.CreatedAt},
		millis{&i.ExpiresAt},
		&i.Outcome,
	}
}

func (i *Invitation) fields() []any {
	return append(i.values(), nullable{&i.GroupSlug}, nullable{&i.GroupName}, nullable{&i.TenantSlug},
		nullable{&i.SenderEmail}, nullable{&i.SenderName}, &i.SenderMay)
}

const (
	// joinedAnyway is true of an invitation that offers nothing but an account, whose invitee has found another way in.
	joinedAnyway = `(outcome = '' AND group_id = '' AND role = '' AND EXISTS (SELECT 1 FROM users u WHERE last_sign_in_at IS NOT NULL AND
		(u.id = i.user_id OR (u.email = i.email AND email_verified AND i.tenant_id = coalesce(u.tenant_id, '')))))`

	isOpen = `outcome = '' AND NOT ` + joinedAnyway

	senderMay = `(sender_id = '' OR EXISTS (SELECT 1 FROM users u WHERE u.id = i.sender_id AND status = 'active' AND (is_admin OR (
		NOT i.by_admin AND i.tenant_id IN ('', coalesce(nullif(claimed_tenant_id, ''), u.tenant_id)) AND
		EXISTS (SELECT 1 FROM memberships m WHERE m.group_id = i.group_id AND m.user_id = u.id AND m.role = 'admin')))))`

	selectInvitations = `SELECT ` + invitationColumns + `, CASE WHEN ` + joinedAnyway + ` THEN 'accepted' ELSE outcome END,
		(SELECT slug FROM user_groups WHERE id = i.group_id), (SELECT name FROM user_groups WHERE id = i.group_id),
		(SELECT slug FROM tenants WHERE id = i.tenant_id),
		(SELECT email FROM users WHERE id = i.sender_id AND email_verified),
		(SELECT CASE WHEN name <> '' THEN name ELSE trim(first_name || ' ' || last_name) END FROM users WHERE id = i.sender_id),
		` + senderMay + ` FROM invitations i`
)

// Invitation returns an invitation in any state.
func (r Reader) Invitation(ctx context.Context, id string) (*Invitation, error) {
	return one(ctx, r, (*Invitation).fields, selectInvitations+` WHERE id = $1`, id)
}

// InvitationByDigest returns the invitation of a code, in any state.
func (r Reader) InvitationByDigest(ctx context.Context, digest string) (*Invitation, error) {
	return one(ctx, r, (*Invitation).fields, selectInvitations+` WHERE digest = $1`, digest)
}

// InvitationFilter narrows a list of invitations. Its zero value keeps all.
type InvitationFilter struct {
	// GroupIDs, unless it is nil, keeps those into one of these groups.
	GroupIDs []string
	Email    string
}

// OpenInvitations lists those that are neither accepted nor revoked, the newest first. Some may have expired.
func (r Reader) OpenInvitations(ctx context.Context, only InvitationFilter, p Page) (list []Invitation, next string, err error) {
	var f filter
	f.add(isOpen)
	f.add(`(group_id = '' OR EXISTS (SELECT 1 FROM user_groups WHERE id = i.group_id))`)
	if only.GroupIDs != nil {
		f.among("group_id", only.GroupIDs)
		f.add(`group_id <> ''`)
	}
	if only.Email != "" {
		f.add(`email = %s`, identity.ASCIIEmail(only.Email))
	}
	f.search("email", p.Search)
	return listing[Invitation]{
		from: selectInvitations, timeColumn: "created_at", newestFirst: true, fields: (*Invitation).fields,
		position: func(i *Invitation) (time.Time, string) { return i.CreatedAt, i.ID },
	}.page(ctx, r, f, p)
}

// AdminsInvitations returns the open invitations that system admins have sent to an email, the newest first.
func (r Reader) AdminsInvitations(ctx context.Context, email string) ([]Invitation, error) {
	return all(ctx, r, (*Invitation).fields, selectInvitations+` WHERE email = $1 AND by_admin AND `+isOpen+` ORDER BY created_at DESC, id`, identity.ASCIIEmail(email))
}

// InvitedUsers returns those of some users whose account still awaits them.
func (r Reader) InvitedUsers(ctx context.Context, ids []string) (map[string]string, error) {
	var f filter
	f.among("user_id", ids)
	return pairs(ctx, r, `SELECT user_id, id FROM invitations i WHERE user_id <> '' AND `+isOpen+` AND `+f.where(), f.args...)
}

// AddInvitation stores an invitation.
func (tx *Tx) AddInvitation(ctx context.Context, i *Invitation) error {
	return tx.do(ctx, insertInto("invitations", invitationColumns+", outcome"), i.values()...)
}

// LockInvitation returns an invitation, and holds the row until the transaction ends. Lock it after its group and user.
func (tx *Tx) LockInvitation(ctx context.Context, id string) (*Invitation, error) {
	if err := tx.do(ctx, `UPDATE invitations SET outcome = outcome WHERE id = $1`, id); err != nil {
		return nil, err
	}
	return tx.Invitation(ctx, id)
}

// SaveInvitation writes an invitation that is locked.
func (tx *Tx) SaveInvitation(ctx context.Context, i *Invitation) error {
	return tx.do(ctx, updateByID("invitations", invitationColumns+", outcome"), i.values()...)
}

const revokeInvitations = `UPDATE invitations SET outcome = 'revoked' WHERE email = $1 AND group_id = $2 AND outcome = ''`

// RevokeInvitations revokes an email's open invitations into a group, or with no group those that name none.
func (tx *Tx) RevokeInvitations(ctx context.Context, email, groupID string) error {
	return tx.do(ctx, revokeInvitations, identity.ASCIIEmail(email), groupID)
}

// RevokeGroupAdminsInvitations is RevokeInvitations, but leaves those that system admins have sent.
func (tx *Tx) RevokeGroupAdminsInvitations(ctx context.Context, email, groupID string) error {
	return tx.do(ctx, revokeInvitations+` AND NOT by_admin`, identity.ASCIIEmail(email), groupID)
}

// ExpireInvitationsFrom ends the open invitations that a user has sent. They stay in the lists, and can be resent.
func (tx *Tx) ExpireInvitationsFrom(ctx context.Context, senderID string, now time.Time) error {
	return tx.do(ctx, `UPDATE invitations SET expires_at = $2 WHERE sender_id = $1 AND outcome = '' AND expires_at > $2`, senderID, now.UnixMilli())
}

// WithdrawInvitedRoles takes the role out of an email's open invitations, and leaves the rest of what they offer.
func (tx *Tx) WithdrawInvitedRoles(ctx context.Context, email string) error {
	return tx.do(ctx, `UPDATE invitations SET role = '' WHERE email = $1 AND outcome = ''`, identity.ASCIIEmail(email))
}

// RevokeInvitationsTo revokes the open invitations that were meant for a user: those into their account, and all that
// went to their email if that is known to be theirs.
func (tx *Tx) RevokeInvitationsTo(ctx context.Context, u *identity.User) error {
	return tx.do(ctx, `UPDATE invitations SET outcome = 'revoked' WHERE email = $1 AND outcome = '' AND (user_id = $2 OR $3)`,
		identity.ASCIIEmail(u.Email), u.ID, u.EmailVerified && !u.EmailUnproved)
}

// HasSignedIn reports whether a user has ever had a session.
func (r Reader) HasSignedIn(ctx context.Context, userID string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE id = $1 AND last_sign_in_at IS NOT NULL)`, userID)
}

// RegisteredFrom reports whether a user registered at an IP address.
func (r Reader) RegisteredFrom(ctx context.Context, userID, ip string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM audit_events
		WHERE user_id = $1 AND event_type = 'register' AND result = 'success' AND ip = $2 AND ip <> '')`, userID, ip)
}
