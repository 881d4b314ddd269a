package account

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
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
	plans := &kit.Section{Title: "Plans"}
	for rank, each := range p.Settings.Plans {
		o := p.offer(each)
		switch {
		case each.ID == current.ID:
			o.Badges = []kit.Badge{{Text: "Your plan", Tone: kit.Good}}
		case rank < p.Settings.PlanIndex(current.ID):
		case !p.Billing.Sells(each):
			o.Badges = []kit.Badge{{Text: "Ask an administrator", Tone: kit.Plain}}
		case status.Subscribed:
			o.Form = &kit.Form{Does: "portal", Submit: "Upgrade", Of: "to " + each.Name}
		default:
			o.Form = &kit.Form{Does: "checkout", Submit: "Upgrade", Of: "to " + each.Name, Fields: []kit.Field{kit.Hidden("plan_id", each.ID)}}
		}
		plans.Offers = append(plans.Offers, o)
	}
	if pg.Add(plans); status.Customer {
		pg.Add(&kit.Section{Title: "Billing", Intro: "Invoices, how you pay, and changing or cancelling your subscription.", Form: kit.Button("portal", "Open the billing portal")})
	}
	return pg, cmp.Or(usageErr, err)
}

// UsageBars shows how much of each meter a user has used.
func (p *Pages) UsageBars(v *gate.Visit, userID, planID string) (bars []kit.Bar, err error) {
	usage, err := p.Meters.Usage(v, userID, planID)
	for _, meter := range slices.Sorted(maps.Keys(usage)) {
		u := usage[meter]
		b := kit.Bar{Name: meter, Text: p.Amount(meter, u.Used) + ", with no limit"}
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

func (p *Pages) offer(of config.Plan) kit.Offer {
	o := kit.Offer{Name: of.Name, Price: price(of)}
	for _, meter := range slices.Sorted(maps.Keys(p.Settings.Meters)) {
		switch limit := plan.Limit(of, meter); {
		case limit == nil:
			o.Items = append(o.Items, meter+": no limit")
		case p.Settings.Meters[meter] == config.MeterMonthly:
			o.Items = append(o.Items, meter+": "+p.Amount(meter, *limit)+" a month")
		default:
			o.Items = append(o.Items, meter+": "+p.Amount(meter, *limit))
		}
	}
	o.Items = append(o.Items, of.Features...)
	return o
}

func (p *Pages) checkout(v *gate.Visit) (kit.Outcome, error) {
	address, err := p.Billing.Checkout(v, kit.Posted(v, "plan_id"), v.Caller())
	return kit.Outcome{Next: address}, err
}

func (p *Pages) openPortal(v *gate.Visit) (kit.Outcome, error) {
	address, err := p.Billing.Portal(v, v.Caller())
	return kit.Outcome{Next: address}, err
}

func price(plan config.Plan) string {
	if plan.Price == 0 {
		return "No charge"
	}
	return fmt.Sprintf("%s %s a %s", strings.TrimSuffix(fmt.Sprintf("%.2f", plan.Price), ".00"), strings.ToUpper(plan.Currency), plan.Interval)
}
