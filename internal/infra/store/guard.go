package store

import "context"

// Guard says whether the caller of a write may still make it. It runs just before the commit, while no revocation
// can commit. It must only read, and through DB.Reader, which does not see what the transaction itself has changed.
type Guard func(context.Context) error

type guardKey struct{}

// WithGuard returns a context in which every Write commits only if guard returns nil.
func WithGuard(ctx context.Context, guard Guard) context.Context {
	return context.WithValue(ctx, guardKey{}, guard)
}

// Detach returns a context for Gatehouse's own records, which must be kept whatever becomes of the caller:
// it has no guard, and is never cancelled.
func Detach(ctx context.Context) context.Context { return WithGuard(context.WithoutCancel(ctx), nil) }

// CheckGuard runs the context's guard now. Call it before changing something at an outside service,
// which no rollback could undo.
func CheckGuard(ctx context.Context) error {
	if guard, _ := ctx.Value(guardKey{}).(Guard); guard != nil {
		return guard(ctx)
	}
	return nil
}

// passGuard runs the guard with the feed's head locked, which every revocation needs in order to commit.
func (tx *Tx) passGuard(ctx context.Context) error {
	if guard, _ := ctx.Value(guardKey{}).(Guard); guard == nil {
		return nil
	}
	// SQLite has one writer, and appendChanges has taken the lock if there were any.
	if !tx.sqlite && len(tx.topics) == 0 {
		if err := tx.do(ctx, `SELECT seq FROM feed_head FOR UPDATE`); err != nil {
			return err
		}
	}
	return CheckGuard(ctx)
}
