package core

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	saveUsesEvery = 2 * time.Second
	sweepEvery    = time.Minute
	// keyMargin keeps a replaced signing key for the assertions that it signed, and for clocks that differ.
	keyMargin = 5 * time.Minute
)

// runUpkeep records last use and tidies the database, until ctx ends. No reload changes the settings that it goes by.
func (c *Core) runUpkeep(ctx context.Context) {
	var work sync.WaitGroup
	work.Go(func() { c.every(ctx, saveUsesEvery, "record the last use of sessions and keys", c.saveUses) })
	work.Go(func() { c.every(ctx, sweepEvery, "remove old rows", c.Sweep) })
	work.Go(func() { c.every(ctx, sweepEvery, "index the users for searches", c.DB.IndexUsers) })
	work.Wait()

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveUsesEvery)
	defer cancel()
	_ = c.saveUses(ctx) // At worst, a session's last use reads a little early.
	c.Audit.ReportOmitted(ctx)
}

func (c *Core) saveUses(ctx context.Context) error {
	return errors.Join(c.Sessions.Uses.Save(ctx), c.Sessions.DelegationUses.Save(ctx), c.Groups.KeyUses.Save(ctx))
}

// Sweep removes expired rows.
func (c *Core) Sweep(ctx context.Context) error {
	c.Audit.ReportOmitted(ctx)
	err := c.DB.Sweep(ctx, c.Settings.Now(), store.Retention{
		SigningKeys: c.Settings.TokenTTL + keyMargin,
		AuditEvents: c.Settings.Audit.Retention, AuditFailures: audit.KeptFailures, DeletedUsers: c.Settings.Session.TTL,
		GivenUpJobs: outbox.KeepGivenUp,
	})
	return errors.Join(err, c.Outbox.GiveUpUnclaimed(ctx), c.Signer.Reload(ctx))
}

// every runs task at once and then at each interval. It logs the first failure of a run of them.
func (c *Core) every(ctx context.Context, interval time.Duration, what string, task func(context.Context) error) {
	for failing := false; ctx.Err() == nil; {
		err := task(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			c.Settings.Logger.Error("cannot "+what, "error", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
		case <-time.After(interval):
		}
	}
}
