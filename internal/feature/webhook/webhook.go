// Package webhook tells the app of changes to users, members and plans, as Standard Webhooks describes.
//
// It watches the store, so every flow causes its events without knowing of them. Each receiver has a queue of its own
// in the outbox.
package webhook

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// queueBatch bounds the events that are in memory at once. A group that is deleted can have any number of members.
const queueBatch = 1000

// job is an event for one receiver, or else the rest of an import.
type job struct {
	// ID is the webhook-id. Body is sent as it is, so that every attempt is the same.
	ID   string `json:"id,omitempty"`
	Body string `json:"body,omitempty"`

	// Import has users who have not been announced yet: those whose id comes after After.
	Import *store.FinishedImport `json:"import,omitempty"`
	After  string                `json:"after,omitempty"`
}

// Watch has every later write to db queue its events, and returns the receivers. Without any, it does nothing.
func Watch(s *config.Settings, db *store.DB, jobs *outbox.Outbox) []*Receiver {
	receivers := Receivers(s)
	for _, r := range receivers {
		r.queue = outbox.NewQueue(jobs, r.Kind, func(ctx context.Context, j job) error {
			if j.Import != nil {
				return r.announceImport(ctx, db, j)
			}
			return r.send(ctx, j)
		})
		r.queue.SetPaced()
	}
	if len(receivers) > 0 {
		db.Watch(func(ctx context.Context, tx *store.Tx, edits *store.Edits) error {
			return queueEdits(ctx, tx, s, edits, receivers)
		})
	}
	return receivers
}

func queueEdits(ctx context.Context, tx *store.Tx, s *config.Settings, edits *store.Edits, receivers []*Receiver) error {
	events, err := eventsOf(ctx, tx.Reader, s, edits)
	if err != nil {
		return err
	}
	for _, r := range receivers {
		if err := r.add(ctx, tx, events); err != nil {
			return err
		}
		if edits.Import != nil && (r.wants(config.EventUserCreated) || r.wants(config.EventMemberAdded)) {
			if err := r.queue.Later(ctx, tx, job{Import: edits.Import}); err != nil {
				return err
			}
		}
	}
	return nil
}

// add queues the events that the receiver wants.
func (r *Receiver) add(ctx context.Context, tx *store.Tx, events []event) error {
	for batch := range slices.Chunk(events, queueBatch) {
		var jobs []job
		for _, e := range batch {
			if r.wants(e.Type) {
				jobs = append(jobs, e.job())
			}
		}
		if err := r.queue.Later(ctx, tx, jobs...); err != nil {
			return err
		}
	}
	return nil
}
