package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
)

type syncCommand struct {
	DryRun bool `help:"Only say what would happen."`
}

func (c *syncCommand) Run(ctx context.Context, src *source) error {
	open := src.with
	if c.DryRun {
		open = src.withoutMigrating
	}
	return open(ctx, func(app *core.Core) error {
		if !app.Billing.Enabled() {
			return identity.ErrBillingDisabled.Saying("Set stripe.secret_key and stripe.webhook_secret first.")
		}
		return syncCustomers(ctx, app, billing.Sync{DryRun: c.DryRun})
	})
}

// syncReport is what "billing sync" prints.
type syncReport struct {
	// lines has one for each customer about whom there is something to say.
	lines                          []string
	read, adopted, changed, failed int
	unknownPrices                  map[string]bool
}

func (r *syncReport) add(s billing.Synced) {
	say := func(format string, args ...any) { r.lines = append(r.lines, s.CustomerID+fmt.Sprintf(format, args...)) }
	plans := cmp.Or(s.Was, "no paid plan") + " -> " + cmp.Or(s.Now, "no paid plan")
	for _, price := range s.UnknownPrices {
		r.unknownPrices[price] = true
	}
	switch {
	case s.UserID == "" && s.UnknownPrices != nil:
		say(": no user has this customer, who pays for no plan")
		return
	case s.UserID == "":
		say(": no user has this customer, and its metadata names none that exists; give it to one as stripe_customer_id")
		return
	case s.Err != nil:
		r.failed++
		say(" (user %s): %v", s.UserID, s.Err)
		return
	case s.Adopted:
		r.adopted++
		say(" (user %s): adopted, %s", s.UserID, plans)
	case s.Was != s.Now:
		say(" (user %s): %s", s.UserID, plans)
	}
	if r.read++; s.Was != s.Now {
		r.changed++
	}
}

func syncCustomers(ctx context.Context, app *core.Core, run billing.Sync) error {
	report, progress := syncReport{unknownPrices: map[string]bool{}}, newBar("Asking Stripe", 0, true)
	run.Report = func(s billing.Synced) {
		report.add(s)
		progress.set(report.read)
	}
	err := app.Billing.SyncAll(ctx, run, operator)
	progress.end()
	for _, line := range slices.Sorted(slices.Values(report.lines)) {
		fmt.Println(line)
	}
	if err != nil {
		return fmt.Errorf("stopped after %s: %w\nRun \"gatehouse billing sync\" to go on", count(report.read, "Stripe customer"), err)
	}
	summary := "Read %s. Adopted %d, and changed %s.\n"
	if run.DryRun {
		summary = "Read %s. Would adopt %d, and change %s.\n"
	}
	fmt.Printf(summary, count(report.read, "Stripe customer"), report.adopted, count(report.changed, "paid plan"))
	printList("Prices that give no plan, until you add them to one's stripe_price_ids and sync again", slices.Collect(maps.Keys(report.unknownPrices)))
	if report.failed > 0 {
		return fmt.Errorf("nothing was changed for %s above", count(report.failed, "customer"))
	}
	return nil
}
