package pages

import (
	"cmp"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func (p *Pages) planPage(v *gate.Visit) (*page, error) {
	if len(p.Settings.Plans) == 0 {
		return nil, identity.ErrNotFound
	}
	id := v.Identity()
	bars, usageErr := p.usageBars(v, id.UserID, id.Plan)
	status, err := p.Billing.Status(v, id.UserID)
	current := plan.Highest(p.Settings, id.Plan)

	pg := &page{Title: "Plan", Intro: "You are on the " + current.Name + " plan."}
	if bars != nil {
		pg.add(&section{Title: "Usage", Intro: "What you have used of your plan's limits.", Bars: bars})
	}
	plans := &section{Title: "Plans"}
	for rank, each := range p.Settings.Plans {
		o := p.offer(each)
		switch {
		case each.ID == current.ID:
			o.Badges = []badge{{"Your plan", good}}
		case rank < p.Settings.PlanIndex(current.ID):
		case !p.Billing.Sells(each):
			o.Badges = []badge{{"Ask an administrator", plain}}
		case status.Subscribed:
			o.Form = &form{Does: "portal", Submit: "Upgrade", Of: "to " + each.Name}
		default:
			o.Form = &form{Does: "checkout", Submit: "Upgrade", Of: "to " + each.Name, Fields: []field{hidden("plan_id", each.ID)}}
		}
		plans.Offers = append(plans.Offers, o)
	}
	if pg.add(plans); status.Customer {
		pg.add(&section{Title: "Billing", Intro: "Invoices, how you pay, and changing or cancelling your subscription.", Form: button("portal", "Open the billing portal")})
	}
	return pg, cmp.Or(usageErr, err)
}

func (p *Pages) usageBars(v *gate.Visit, userID, planID string) (bars []bar, err error) {
	usage, err := p.Meters.Usage(v, userID, planID)
	for _, meter := range slices.Sorted(maps.Keys(usage)) {
		u := usage[meter]
		b := bar{Name: meter, Text: p.amount(meter, u.Used) + ", with no limit"}
		if u.Limit != nil {
			b.Text, b.Value, b.Max = p.amount(meter, u.Used)+" of "+p.amount(meter, *u.Limit), u.Used, *u.Limit
			if u.Used >= *u.Limit {
				b.Tone = bad
			}
		}
		if u.ResetsAt != nil {
			b.Note = "Starts again on " + date(*u.ResetsAt)
		}
		bars = append(bars, b)
	}
	return bars, err
}

func (p *Pages) offer(of config.Plan) offer {
	o := offer{Name: of.Name, Price: price(of)}
	for _, meter := range slices.Sorted(maps.Keys(p.Settings.Meters)) {
		switch limit := plan.Limit(of, meter); {
		case limit == nil:
			o.Items = append(o.Items, meter+": no limit")
		case p.Settings.Meters[meter] == config.MeterMonthly:
			o.Items = append(o.Items, meter+": "+p.amount(meter, *limit)+" a month")
		default:
			o.Items = append(o.Items, meter+": "+p.amount(meter, *limit))
		}
	}
	o.Items = append(o.Items, of.Features...)
	return o
}

func (p *Pages) checkout(v *gate.Visit) (outcome, error) {
	address, err := p.Billing.Checkout(v, posted(v, "plan_id"), v.Caller())
	return outcome{Next: address}, err
}

func (p *Pages) openPortal(v *gate.Visit) (outcome, error) {
	address, err := p.Billing.Portal(v, v.Caller())
	return outcome{Next: address}, err
}
