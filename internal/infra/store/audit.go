package store

import (
	"context"
	"time"
)

// AuditEvent is one row of the audit log. It names people by id only.
type AuditEvent struct {
	ID     string    `json:"id"`
	At     time.Time `json:"timestamp"`
	Type   string    `json:"event_type"`
	Result string    `json:"result" enum:"success,failure"`
	Reason string    `json:"reason" doc:"For a failure, its error code. Otherwise any detail."`
	UserID string    `json:"user_sub" doc:"The id of the user whom the event is about, if known."`
	// ActorID is empty when users act for themselves.
	ActorID string `json:"actor" doc:"Who acted, if it was someone else: a user's id, key:static or command-line."`
	IP      string `json:"client_ip"`
}

const auditColumns = `id, at, event_type, result, reason, user_id, actor_id, ip`

var insertAuditEvent = insertInto("audit_events", auditColumns)

func (e *AuditEvent) fields() []any {
	return []any{&e.ID, millis{&e.At}, &e.Type, &e.Result, &e.Reason, &e.UserID, &e.ActorID, &e.IP}
}

// AuditFilter narrows the audit log. Since is inclusive and Until is not.
type AuditFilter struct {
	UserID, Type string
	// Involves is a user who acted, or was acted on. Result is "success" or "failure".
	Involves, Result string
	Since, Until     time.Time
}

// AuditEvents lists events, newest first.
func (r Reader) AuditEvents(ctx context.Context, by AuditFilter, p Page) (events []AuditEvent, next string, err error) {
	var f filter
	if by.UserID != "" {
		f.add(`user_id = %s`, by.UserID)
	}
	if by.Involves != "" {
		f.add(`(user_id = %[1]s OR (actor_id = %[1]s AND actor_id <> ''))`, by.Involves)
	}
	if by.Result != "" {
		f.add(`result = %s`, by.Result)
	}
	if by.Type != "" {
		f.add(`event_type = %s`, by.Type)
	}
	if !by.Since.IsZero() {
		f.add(`at >= %s`, by.Since.UnixMilli())
	}
	if !by.Until.IsZero() {
		f.add(`at < %s`, by.Until.UnixMilli())
	}
	f.search(`lower(event_type || ' ' || result || ' ' || reason || ' ' || user_id || ' ' || actor_id || ' ' || ip)`, p.Search)
	return listing[AuditEvent]{
		from: `SELECT ` + auditColumns + ` FROM audit_events`, timeColumn: "at", newestFirst: true, fields: (*AuditEvent).fields,
		position: func(e *AuditEvent) (time.Time, string) { return e.At, e.ID },
	}.page(ctx, r, f, p)
}

// AddAuditEvent stores an event.
func (tx *Tx) AddAuditEvent(ctx context.Context, e *AuditEvent) error {
	return tx.do(ctx, insertAuditEvent, e.fields()...)
}
