package authn

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Replicas share their checks with the provider through the database, so that one asks for all of them. Only an answer
// is shared. A replica that gets none in time, because the other has died or cannot reach the provider, or because
// the database fails, asks for itself.

const (
	// turnWait is how long a replica waits for another's answer. It leaves a waiting request time for one of its own.
	turnWait = patience / 2
	// firstPoll is the first pause between two looks at the other's answer. Each is half as long again.
	firstPoll = 5 * time.Millisecond
	// maxClockLead is how far ahead another replica's clock may be for its checks to count.
	maxClockLead = 2 * time.Second
)

// checkOnce calls ask, unless another replica has the provider's answer about p or is about to.
// A server that has no replicas writes nothing.
func (a *Authenticator) checkOnce(ctx context.Context, p *Principal, token string, ask func()) {
	turn, cancel := context.WithTimeout(ctx, turnWait)
	defer cancel()
	if shared, _ := a.db.HasReplicas(turn); !shared {
		ask()
	} else if !a.awaitAnswer(turn, p, token) {
		ask()
		a.shareAnswer(ctx, p.providerCheck)
	}
}

// awaitAnswer reports true once it has taken over another replica's answer. Otherwise this replica is to ask.
func (a *Authenticator) awaitAnswer(ctx context.Context, p *Principal, token string) bool {
	for pause := firstPoll; ; pause += pause / 2 {
		shared, err := a.db.ProviderCheck(ctx, p.providerCheck.id)
		if err != nil {
			return false
		}
		now := a.settings.Now()
		if p.providerCheck.takeOver(shared, now); p.refusedByProvider() || a.ageOfCheck(p, token, now) < a.checkAfter() {
			return true
		}
		if !shared.Asking {
			var mine bool
			if err := a.db.Write(ctx, func(tx *store.Tx) (err error) {
				mine, err = tx.ClaimProviderCheck(ctx, shared, now.Add(a.settings.SSO.Revalidate))
				return err
			}); mine || err != nil {
				return false
			}
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pause):
		}
	}
}

// takeOver adds what another replica has learned to c.
func (c *providerCheck) takeOver(shared store.ProviderCheck, now time.Time) {
	if shared.RefusedUntil > c.refusedUntil.Load() {
		c.refusedUntil.Store(shared.RefusedUntil)
	}
	if max(shared.CheckedAt, shared.UserCheckedAt) <= now.Add(maxClockLead).UnixNano() {
		c.checkedAt.Store(max(c.checkedAt.Load(), shared.CheckedAt))
		c.userCheckedAt.Store(max(c.userCheckedAt.Load(), shared.UserCheckedAt))
	}
}

// shareAnswer also ends this replica's turn, with an answer or without.
func (a *Authenticator) shareAnswer(ctx context.Context, c *providerCheck) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), turnWait)
	defer cancel()
	shared := store.ProviderCheck{ID: c.id, CheckedAt: c.checkedAt.Load(), UserCheckedAt: c.userCheckedAt.Load(), RefusedUntil: c.refusedUntil.Load()}
	keepUntil := a.settings.Now().Add(a.settings.SSO.Revalidate)
	_ = a.db.Write(ctx, func(tx *store.Tx) error { return tx.SaveProviderCheck(ctx, shared, keepUntil) }) // If it fails, the others ask.
}
