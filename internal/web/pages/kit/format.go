package kit

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/gatehouse/gatehouse/internal/feature/plan"
)

// This file turns values into words. A server does not know its reader's time zone, so dates are UTC's.

// Date writes the day of a time.
func Date(t time.Time) string { return t.UTC().Format("2 Jan 2006") }

// Number writes a count with commas.
func Number(n int) string { return humanize.Comma(int64(n)) }

// Money writes a price as English text does: $4, €4.50, ¥1,200. A currency whose sign is not well known gets its code: CHF 12.
func Money(amount float64, currency string) string {
	sign := map[string]string{
		"usd": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹", "krw": "₩", "ils": "₪", "brl": "R$",
		"aud": "A$", "cad": "CA$", "cny": "CN¥", "hkd": "HK$", "mxn": "MX$", "nzd": "NZ$",
	}[currency]
	// Cents have two digits. Some currencies, such as the dinars, have a third.
	whole, fraction, _ := strings.Cut(humanize.FormatFloat("#,###.###", amount), ".")
	if fraction != "000" {
		whole += "." + strings.TrimSuffix(fraction, "0")
	}
	return cmp.Or(sign, strings.ToUpper(currency)+"\u00a0") + whole
}

// Ago says how long ago a time was.
func (k *Kit) Ago(t time.Time) string {
	if now := k.Settings.Now(); now.Sub(t) >= time.Minute {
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

// LastUsed is Ago for what may never have been used.
func (k *Kit) LastUsed(t *time.Time) string {
	if t == nil {
		return "Never"
	}
	return k.Ago(*t)
}

// Amount writes a count of a meter.
func (k *Kit) Amount(meter string, n int64) string { return plan.Amount(k.Settings, meter, n) }
