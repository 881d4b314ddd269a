package notice

import (
	"context"
	"strconv"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	emailsPerHour = 10
	// emailPause is the time between emails past that limit. It is well under a code's life, so however many
	// a stranger has asked for, the owner either gets their own or has one that still works.
	emailPause = 5 * time.Minute
	// proofsPerPerson Link emails an hour are outside that limit, up to proofsPerHour for all who ask.
	proofsPerPerson = 2
	proofsPerHour   = 60

	mailWorkers = 4
	// mailTimeout bounds one attempt. A server may think for minutes before it accepts a mail, and giving up then sends it twice.
	mailTimeout = 5 * time.Minute
)

// Queue decides whether an email is sent, and leaves the sending to the outbox. It is safe for concurrent use.
type Queue struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	// Resets have workers of their own, so no amount of other mail delays one.
	resets, others outbox.Queue[Email]
}

// NewQueue returns a Queue whose emails sender delivers.
func NewQueue(settings *config.Settings, db *store.DB, keys *secret.Keys, jobs *outbox.Outbox, sender *Sender) *Queue {
	q := &Queue{settings: settings, db: db, keys: keys}
	q.others, q.resets = outbox.NewQueue(jobs, outbox.Mail, sender.deliver), outbox.NewQueue(jobs, outbox.ResetMail, sender.deliver)
	if sender.smtp.HasServer() {
		q.others.SetLimits(mailWorkers, mailTimeout)
		q.resets.SetLimits(mailWorkers, mailTimeout)
	} else {
		q.resets = q.others // The console takes no time, and is read in order.
	}
	return q
}

// Add queues an email.
func (q *Queue) Add(ctx context.Context, tx *store.Tx, e Email) error {
	if e.Kind == Confirm && !e.Unproven {
		var err error
		if e.Unproven, err = q.OthersAsked(ctx, tx.Reader, e.To); err != nil {
			return err
		}
	}
	if e.Kind == Reset {
		return q.resets.Later(ctx, tx, e)
	}
	return q.others.Later(ctx, tx, e)
}

// OthersAsked reports whether someone has lately asked to confirm an email without showing that they made its account.
// They may take any message to that mailbox for the one that they asked for.
func (q *Queue) OthersAsked(ctx context.Context, r store.Reader, email string) (bool, error) {
	counter, err := r.Counter(ctx, q.counterID(Email{Kind: Confirm, To: email, Unproven: true}), q.settings.Timestamp())
	return err == nil && counter.Total > 0, err
}

// Request takes anyone's request for an email. It does the same work for any recipient, so the caller learns nothing.
func (q *Queue) Request(ctx context.Context, e Email, by identity.Caller) (err error) {
	if err := q.settings.RequirePasswords(); err != nil {
		return err
	}
	if e.To, err = identity.ParseEmailAsSpelled(e.To); err != nil {
		return err
	}
	return q.db.Write(ctx, func(tx *store.Tx) error {
		holder, err := store.Existing(tx.UserByEmail(ctx, e.To))
		if identity.IsOutage(err) {
			return err
		}
		e.Site, e.Unproven = SiteOf(by), holder == nil || !by.MadeAccount(holder)
		return q.AddLimited(ctx, tx, e)
	})
}

// AddLimited is Add, but drops an email if too many like it were asked for, so that no one can bury a mailbox.
func (q *Queue) AddLimited(ctx context.Context, tx *store.Tx, e Email) error {
	now := q.settings.Timestamp()
	counter, err := tx.LockCounter(ctx, q.counterID(e), now)
	if err != nil || (counter.Total >= emailsPerHour && now.Sub(counter.LastAt) < emailPause) {
		return err
	}
	if err := tx.Count(ctx, counter, now, time.Hour); err != nil {
		return err
	}
	return q.Add(ctx, tx, e)
}

// AddProof is AddLimited for a Link email. Its code works only for the person who asked, so those that a stranger has
// had sent are no use to the owner, and each person gets a few of their own.
func (q *Queue) AddProof(ctx context.Context, tx *store.Tx, e Email) error {
	now := q.settings.Timestamp()
	for _, limit := range []struct {
		person string
		most   int
	}{{e.Stamp, proofsPerPerson}, {"", proofsPerHour}} {
		counter, err := tx.LockCounter(ctx, q.keys.MAC("proofs", identity.ASCIIEmail(e.To), limit.person), now)
		if err != nil {
			return err
		}
		if counter.Total >= limit.most {
			return q.AddLimited(ctx, tx, e)
		}
		if err := tx.Count(ctx, counter, now, time.Hour); err != nil {
			return err
		}
	}
	return q.Add(ctx, tx, e)
}

// ClearResetLimit follows a reset. That spends the links that a stranger had asked for too, so the next request must bring a new one.
func (q *Queue) ClearResetLimit(ctx context.Context, tx *store.Tx, email string) error {
	return tx.ClearCounter(ctx, q.counterID(Email{Kind: Reset, To: email, Unproven: true}))
}

func (q *Queue) counterID(e Email) string {
	return q.keys.MAC("letters", e.Kind, identity.ASCIIEmail(e.To), e.UserID, strconv.FormatBool(e.Unproven))
}
