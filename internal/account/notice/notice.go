// Package notice sends users their emails.
package notice

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Email is a message that is still to be written.
type Email = letter

// Service is the Queue.
type Service = Queue

// The kinds of email.
const (
	Confirm         = confirmLetter
	ConfirmNewEmail = newAddressLetter
	Reset           = resetLetter
	Invite          = inviteLetter
	EmailChanged    = addressChangedLetter
	PasswordChanged = passwordChangedLetter
)

// SiteOf returns the caller's site.
var SiteOf = siteOf

func ifTrue(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// Queue decides whether an email is sent, and leaves the sending to the outbox. It is safe for concurrent use.
type Queue struct {
	Settings *config.Settings
	DB       *store.DB
	Keys     *secret.Keys
	// Resets have workers of their own, so no amount of other mail delays one.
	resets, others outbox.Queue[Email]
}

// NewQueue returns a Queue whose emails sender delivers.
func NewQueue(settings *config.Settings, db *store.DB, keys *secret.Keys, jobs *outbox.Outbox, sender *Sender) *Queue {
	q := &Queue{Settings: settings, DB: db, Keys: keys}
	q.others, q.resets = outbox.NewQueue(jobs, "mail", sender.deliver), outbox.NewQueue(jobs, "reset-mail", sender.deliver)
	if sender.smtp.HasServer() {
		q.others.SetLimits(mailWorkers, mailTimeout)
		q.resets.SetLimits(mailWorkers, mailTimeout)
	} else {
		q.resets = q.others // The console takes no time, and is read in order.
	}
	return q
}

// ClearResetLimit follows a reset. That spends the links that a stranger had asked for too, so the next request must bring a new one.
func (q *Queue) ClearResetLimit(ctx context.Context, tx *store.Tx, email string) error {
	return tx.ClearCounter(ctx, q.lettersCounter(Email{Kind: Reset, To: email, Unproven: true}))
}
