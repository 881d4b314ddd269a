package kit

import "testing"

func TestMoneyIsWrittenAsOnAPriceList(t *testing.T) {
	for _, c := range []struct {
		amount         float64
		currency, want string
	}{
		{4, "usd", "$4"},
		{4.5, "eur", "€4.50"},
		{9.99, "gbp", "£9.99"},
		{0.1, "usd", "$0.10"},
		{1200, "jpy", "¥1,200"},
		{1999.9, "cad", "CA$1,999.90"},
		{12, "chf", "CHF\u00a012"},
		{1.125, "kwd", "KWD\u00a01.125"},
		{19.9999, "usd", "$20"},
	} {
		if got := Money(c.amount, c.currency); got != c.want {
			t.Errorf("%v %s is %q, want %q", c.amount, c.currency, got, c.want)
		}
	}
}
