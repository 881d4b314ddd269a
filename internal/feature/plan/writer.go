package plan

import (
	"cmp"
	"context"
	"maps"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A metered request waits for a commit, and a commit waits for the disk. So all the requests that arrive during one
// commit share the next.

// writeTimeout turns a database that hangs into a 503.
const writeTimeout = 5 * time.Second

// move changes one count.
type move struct {
	store.UsageCounter
	amount int64
	limit  *int64
}

// check refuses an increase past the limit. A decrease passes even where a lower plan has left the count above it.
func (m move) check(used int64) error {
	switch {
	case m.amount <= 0:
	case m.limit != nil && used+m.amount > *m.limit:
		return identity.ErrQuota.Saying("This would pass your plan's limit for %s: %d of %d are used.", m.Meter, used, *m.limit).Metered(m.Meter, used, *m.limit)
	case used+m.amount > MaxAmount:
		return identity.Invalid("amount", "The count of %s would be over the limit of %d.", m.Meter, int64(MaxAmount))
	}
	return nil
}

// order is moves that are made together or not at all.
type order struct {
	moves   []move
	refusal error
	done    chan error
}

// apply makes the moves in memory, or returns why not.
func (o *order) apply(counts map[store.UsageCounter]int64) error {
	for _, m := range o.moves {
		used, ok := counts[m.UsageCounter]
		if !ok {
			return identity.ErrUserNotFound
		}
		if err := m.check(used); err != nil {
			return err
		}
	}
	for _, m := range o.moves {
		counts[m.UsageCounter] = max(0, counts[m.UsageCounter]+m.amount)
	}
	return nil
}

// settle applies orders in turn, and sets the refusal of those that do not fit. It adds them all, which locks and reads
// the counts too, and then takes back what was too much. So where all fit, the counts are written once.
func settle(ctx context.Context, tx *store.Tx, orders []*order) error {
	asked := map[store.UsageCounter]int64{}
	for _, o := range orders {
		for _, m := range o.moves {
			asked[m.UsageCounter] += m.amount
		}
	}
	stored, err := tx.AddToCounts(ctx, asked)
	if err != nil {
		return err
	}
	counts := make(map[store.UsageCounter]int64, len(stored))
	for c, sum := range stored {
		counts[c] = sum - asked[c]
	}
	for _, o := range orders {
		o.refusal = o.apply(counts)
	}
	corrections := counts
	for c, sum := range stored {
		corrections[c] -= sum
	}
	maps.DeleteFunc(corrections, func(_ store.UsageCounter, amount int64) bool { return amount == 0 })
	_, err = tx.AddToCounts(ctx, corrections)
	return err
}

// writer commits orders in batches. Its goroutine runs only while some are waiting.
type writer struct {
	db *store.DB

	mu      sync.Mutex
	waiting []*order
	running bool
}

// write returns once the moves, which are one user's, are committed or refused.
func (w *writer) write(moves []move) error {
	o := &order{moves: moves, done: make(chan error, 1)}
	w.mu.Lock()
	w.waiting = append(w.waiting, o)
	if !w.running {
		w.running = true
		go w.run()
	}
	w.mu.Unlock()
	return <-o.done
}

func (w *writer) run() {
	for batch := w.take(); len(batch) > 0; batch = w.take() {
		err := w.commit(batch)
		for _, o := range batch {
			o.done <- cmp.Or(err, o.refusal)
		}
	}
}

func (w *writer) take() (batch []*order) {
	w.mu.Lock()
	defer w.mu.Unlock()
	batch, w.waiting, w.running = w.waiting, nil, len(w.waiting) > 0
	return batch
}

func (w *writer) commit(batch []*order) error {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	return w.db.Write(ctx, func(tx *store.Tx) error { return settle(ctx, tx, batch) })
}
