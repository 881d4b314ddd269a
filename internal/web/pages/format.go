package pages

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// This file turns values into words. A server does not know its reader's time zone, so dates are UTC's.

func date(t time.Time) string { return t.UTC().Format("2 Jan 2006") }

func number(n int) string { return humanize.Comma(int64(n)) }

func (p *Pages) ago(t time.Time) string {
	if now := p.Settings.Now(); now.Sub(t) >= time.Minute {
		return humanize.RelTime(t, now, "ago", "")
	}
	return "Just now"
}

// wait rounds up, so that whoever waits this long is let in.
func wait(d time.Duration) string {
	switch {
	case d <= time.Minute:
		return english.Plural(int(math.Ceil(d.Seconds())), "second", "")
	case d <= 2*time.Hour:
		return english.Plural(int(math.Ceil(d.Minutes())), "minute", "")
	}
	return english.Plural(int(math.Ceil(d.Hours())), "hour", "")
}

func (p *Pages) lastUsed(t *time.Time) string {
	if t == nil {
		return "Never"
	}
	return p.ago(*t)
}

// amount writes a count of a meter. The settings give a meter no unit, so one with a limit in whole MiB is taken for bytes.
func (p *Pages) amount(meter string, n int64) string {
	if slices.ContainsFunc(p.Settings.Plans, func(plan config.Plan) bool {
		return plan.Limits[meter] > 0 && plan.Limits[meter]%humanize.MiByte == 0
	}) {
		return strings.Replace(humanize.IBytes(uint64(max(n, 0))), ".0 ", " ", 1)
	}
	return humanize.Comma(n)
}

func price(plan config.Plan) string {
	if plan.Price == 0 {
		return "No charge"
	}
	return fmt.Sprintf("%s %s a %s", strings.TrimSuffix(fmt.Sprintf("%.2f", plan.Price), ".00"), strings.ToUpper(plan.Currency), plan.Interval)
}
