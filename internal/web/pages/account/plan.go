package account

import (
	"cmp"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) planPage(v *gate.Visit) (*kit.Page, error) {
	if len(p.Settings.Plans) == 0 {
		return nil, identity.ErrNotFound
	}
	id := v.Identity()
	bars, usageErr := p.UsageBars(v, id.UserID, id.Plan)
	status, err := p.Billing.Status(v, id.UserID)
	current := plan.Highest(p.Settings, id.Plan)

	pg := &kit.Page{Title: "Plan", Intro: "You are on the " + current.Name + " plan."}
	if bars != nil {
		pg.Add(&kit.Section{Title: "Usage", Intro: "What you have used of your plan's limits.", Bars: bars})
	}
	plans := &kit.Comparison{Offers: p.offers(current, status), Rows: p.comparisonRows()}
	if pg.Add(&kit.Section{Title: "Compare the plans", Comparison: plans}); status.Customer {
		pg.Add(&kit.Section{Title: "Billing", Intro: "Invoices, how you pay, and changing or cancelling your subscription.", Form: kit.Button("portal", "Open the billing portal")})
	}
	return pg, cmp.Or(usageErr, err)
}

// UsageBars shows how much of each meter a user has used.
func (p *Pages) UsageBars(v *gate.Visit, userID, planID string) (bars []kit.Bar, err error) {
	usage, err := p.Meters.Usage(v, userID, planID)
	for _, meter := range p.meters() {
		u, counted := usage[meter]
		if !counted {
			continue
		}
		b := kit.Bar{Name: p.Settings.Label(meter), Text: p.Amount(meter, u.Used) + ", with no limit"}
		if u.Limit != nil {
			b.Text, b.Value, b.Max = p.Amount(meter, u.Used)+" of "+p.Amount(meter, *u.Limit), u.Used, *u.Limit
			if u.Used >= *u.Limit {
				b.Tone = kit.Bad
			}
		}
		if u.ResetsAt != nil {
			b.Note = "Starts again on " + kit.Date(*u.ResetsAt)
		}
		bars = append(bars, b)
	}
	return bars, err
}

// meters lists the meters in the order of their labels.
func (p *Pages) meters() []string {
	return slices.SortedFunc(maps.Keys(p.Settings.Meters), func(a, b string) int {
		return cmp.Or(cmp.Compare(p.Settings.Label(a), p.Settings.Label(b)), cmp.Compare(a, b))
	})
}

// offers heads each plan's column, and says how to get the plans above the current one.
func (p *Pages) offers(current config.Plan, status billing.Status) (offers []kit.Offer) {
	for rank, each := range p.Settings.Plans {
		o := kit.Offer{Name: each.Name}
		switch {
		case each.Price > 0:
			o.Price = kit.Money(each.Price, each.Currency) + " a " + each.Interval
		case p.Billing.Sells(each):
			o.Price = "Price at checkout"
		case rank == 0: // A higher plan without a price may still cost something.
			o.Price = "No charge"
		}
		switch {
		case each.ID == current.ID:
			o.Badges = []kit.Badge{{Text: "Your plan", Tone: kit.Good}}
		case rank < p.Settings.PlanIndex(current.ID):
		case !p.Billing.Sells(each):
			o.Badges = []kit.Badge{{Text: "Ask an administrator", Tone: kit.Plain}}
		case status.Subscribed:
			o.Form = &kit.Form{Does: "portal", Submit: "Upgrade to " + each.Name}
		default:
			o.Form = &kit.Form{Does: "checkout", Submit: "Upgrade to " + each.Name, Fields: []kit.Field{kit.Hidden("plan_id", each.ID)}}
		}
		offers = append(offers, o)
	}
	return offers
}

// comparisonRows has a row for each meter, and then for each feature.
func (p *Pages) comparisonRows() (rows []kit.ComparisonRow) {
	add := func(name string, value func(config.Plan) string) {
		row := kit.ComparisonRow{Name: p.Settings.Label(name)}
		for _, each := range p.Settings.Plans {
			row.Values = append(row.Values, value(each))
		}
		rows = append(rows, row)
	}
	for _, meter := range p.meters() {
		add(meter, func(each config.Plan) string { return p.allowance(each, meter) })
	}
	for _, feature := range p.Settings.Features() {
		add(feature, func(each config.Plan) string {
			if slices.Contains(each.Features, feature) {
				return kit.Included
			}
			return kit.NotIncluded
		})
	}
	return rows
}

func (p *Pages) allowance(of config.Plan, meter string) string {
	switch limit := plan.Limit(of, meter); {
	case limit == nil:
		return "Unlimited"
	case *limit == 0:
		return kit.NotIncluded
	case p.Settings.Meters[meter] == config.MeterMonthly:
		return p.Amount(meter, *limit) + " a month"
	default:
		return p.Amount(meter, *limit)
	}
}

func (p *Pages) checkout(v *gate.Visit) (kit.Outcome, error) {
	address, err := p.Billing.Checkout(v, kit.Posted(v, "plan_id"), v.Caller())
	return kit.Outcome{Next: address}, err
}

func (p *Pages) openPortal(v *gate.Visit) (kit.Outcome, error) {
	address, err := p.Billing.Portal(v, v.Caller())
	return kit.Outcome{Next: address}, err
}
