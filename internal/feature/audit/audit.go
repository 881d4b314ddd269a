// Package audit records who did what, as a log line and as a row.
package audit

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Type is the kind of an event.
type Type string

// The kinds of event.
const (
	SignIn          Type = "login"
	SignOut         Type = "logout"
	Refresh         Type = "refresh"
	TokenRejected   Type = "token_rejected"
	SessionRevoked  Type = "session_revoked"
	Registered      Type = "register"
	EmailConfirmed  Type = "email_confirmed"
	EmailChanged    Type = "email_changed"
	PasswordChanged Type = "password_changed"
	PasswordReset   Type = "password_reset"
	UserCreated     Type = "user_created"
	UserUpdated     Type = "user_updated"
	UserLocked      Type = "user_locked"
	UserUnlocked    Type = "user_unlocked"
	UserDeleted     Type = "user_deleted"
	UserMigrated    Type = "user_migrated"
	UsersImported   Type = "users_imported"
	UsersExported   Type = "users_exported"
	GroupCreated    Type = "group_created"
	GroupUpdated    Type = "group_updated"
	GroupDeleted    Type = "group_deleted"
	MemberPut       Type = "member_set"
	MemberRemoved   Type = "member_removed"
	KeyCreated      Type = "api_key_created"
	KeyDeleted      Type = "api_key_deleted"
	TenantCreated   Type = "tenant_created"
	TenantUpdated   Type = "tenant_updated"
	TenantDeleted   Type = "tenant_deleted"
	KeysRotated     Type = "keys_rotated"
	SecretChanged   Type = "secret_changed"
	SetupDone       Type = "setup_done"
	FailuresOmitted Type = "failures_omitted"

	PersonalKeyCreated Type = "personal_key_created"
	PersonalKeyRevoked Type = "personal_key_revoked"
	GrantCreated       Type = "grant_created"
	GrantRevoked       Type = "grant_revoked"

	InvitationSent     Type = "invitation_sent"
	InvitationRevoked  Type = "invitation_revoked"
	InvitationAccepted Type = "invitation_accepted"
	ResetLinkMade      Type = "reset_link_made"
	JobRetried         Type = "job_retried"

	CheckoutStarted     Type = "checkout_started"
	SubscriptionChanged Type = "subscription_changed"
	PaymentFailed       Type = "payment_failed"

	PasskeyAdded     Type = "passkey_added"
	PasskeyRemoved   Type = "passkey_removed"
	PasskeyCloned    Type = "passkey_cloned"
	ProviderLinked   Type = "provider_linked"
	ProviderUnlinked Type = "provider_unlinked"
	TOTPEnabled      Type = "totp_enabled"
	TOTPRemoved      Type = "totp_removed"
	RecoveryCodeUsed Type = "recovery_code_used"
	FactorPassed     Type = "second_factor_passed"
)

// Strangers can cause failures at will, so each type of them has a budget: per network, and in all.
const (
	perNetwork = "network"
	perType    = "type"
	// KeptFailures is the most failures that the database holds.
	KeptFailures = 1_000_000
)

// Event is what happened.
type Event struct {
	Type   Type
	UserID string
	By     identity.Caller
	// Detail must hold no secret and no personal data.
	Detail string
}

// Log is the audit log.
type Log struct {
	db      *store.DB
	log     *slog.Logger
	now     func() time.Time
	budget  *ratelimit.Limiter
	omitted atomic.Int64
}

// New returns the audit log of a database.
func New(s *config.Settings, db *store.DB) *Log {
	return &Log{db: db, log: s.Logger, now: s.Now, budget: ratelimit.Of(map[string]config.Rate{
		perNetwork: {Limit: 60, Window: time.Minute},
		perType:    {Limit: 300, Window: time.Minute},
	}, s.Now)}
}

// Record writes an event in the transaction of the action itself: there is both, or neither.
func (l *Log) Record(ctx context.Context, tx *store.Tx, e Event) error {
	row := l.row(e, "success")
	tx.OnCommit(func() { l.print(ctx, row) })
	return tx.AddAuditEvent(ctx, row)
}

// Failure records that an attempt ended in err. It is logged even if the database is down.
// Do not call it inside a transaction.
func (l *Log) Failure(ctx context.Context, e Event, err error) {
	if !l.budget.Take(perNetwork, string(e.Type)+" "+e.By.Network).Allowed || !l.budget.Take(perType, string(e.Type)).Allowed {
		l.omitted.Add(1)
		return
	}
	if e.Detail == "" {
		e.Detail = identity.Public(err).Code
	}
	l.write(ctx, l.row(e, "failure"))
}

// ReportOmitted records how many failures went over the budget since it was last called.
func (l *Log) ReportOmitted(ctx context.Context) {
	if n := l.omitted.Swap(0); n > 0 {
		l.write(ctx, l.row(Event{Type: FailuresOmitted, Detail: fmt.Sprintf("%d failures", n)}, "failure"))
	}
}

func (l *Log) write(ctx context.Context, row *store.AuditEvent) {
	l.print(ctx, row)
	// Hanging up must not be a way to stay out of the log.
	ctx, cancel := context.WithTimeout(store.Detach(ctx), 2*time.Second)
	defer cancel()
	if err := l.db.Write(ctx, func(tx *store.Tx) error { return tx.AddAuditEvent(ctx, row) }); err != nil {
		l.log.ErrorContext(ctx, "cannot store an audit event", "error", err)
	}
}

func (l *Log) row(e Event, result string) *store.AuditEvent {
	row := &store.AuditEvent{
		ID: uuid.Must(uuid.NewV7()).String(), At: l.now().UTC(), Type: string(e.Type),
		Result: result, Reason: e.Detail, UserID: e.UserID, IP: e.By.IP,
	}
	if e.By.UserID != e.UserID {
		row.ActorID = e.By.UserID
	}
	return row
}

func (l *Log) print(ctx context.Context, e *store.AuditEvent) {
	l.log.InfoContext(ctx, "audit", "event_type", e.Type, "user_sub", e.UserID, "actor", e.ActorID,
		"client_ip", e.IP, "timestamp", e.At, "result", e.Result, "reason", e.Reason)
}
