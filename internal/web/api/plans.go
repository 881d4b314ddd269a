package api

import (
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type planInfo struct {
	ID       string            `json:"id"`
	Name     string            `json:"name"`
	Price    float64           `json:"price" doc:"For display, in whole units of the currency."`
	Currency string            `json:"currency"`
	Interval string            `json:"interval" enum:"day,week,month,year"`
	Features []string          `json:"features"`
	Limits   map[string]*int64 `json:"limits" doc:"By meter; null for no limit."`
	Labels   map[string]string `json:"labels" doc:"What to show people for each of its features and meters: the label, or else the name."`
	ForSale  bool              `json:"for_sale" doc:"Whether checkout takes it."`
}

// planOf returns nil for the zero Plan.
func (a *API) planOf(p config.Plan) *planInfo {
	if p.ID == "" {
		return nil
	}
	shown := &planInfo{
		ID: p.ID, Name: p.Name, Price: p.Price, Currency: p.Currency, Interval: p.Interval,
		Features: append([]string{}, p.Features...), Limits: map[string]*int64{}, Labels: map[string]string{}, ForSale: a.Billing.Sells(p),
	}
	for meter := range a.Settings.Meters {
		shown.Limits[meter], shown.Labels[meter] = plan.Limit(p, meter), a.Settings.Label(meter)
	}
	for _, feature := range p.Features {
		shown.Labels[feature] = a.Settings.Label(feature)
	}
	return shown
}

type planList struct {
	Plans []*planInfo `json:"plans" doc:"Lowest first."`
	Next  *string     `json:"next"`
}

func (a *API) plans(_ *gate.Visit, in *Paging) (*planList, error) {
	plans, next, err := pageOf(a.Settings.Plans, in.page(), func(p config.Plan) (string, string) { return p.ID, p.ID + "\n" + p.Name })
	list := &planList{Plans: []*planInfo{}, Next: next}
	for _, p := range plans {
		list.Plans = append(list.Plans, a.planOf(p))
	}
	return list, err
}

type usageRequest struct {
	UserID         string `json:"user_id" doc:"As in X-Gatehouse-User. A group's key stands for the user who made it."`
	Meter          string `json:"meter"`
	Amount         int64  `json:"amount" doc:"Negative to give back. A count stops at zero."`
	IdempotencyKey string `json:"idempotency_key" minLength:"1" doc:"For a week, a repeat with this key counts for nothing."`
}

func (a *API) addUsage(v *gate.Visit, in *usageRequest) (*plan.Usage, error) {
	if by := v.Identity().Credential; by != identity.StaticKey && by != identity.InternalKey {
		return nil, identity.ErrForbidden.Saying("This needs the internal or the static key.")
	}
	usage, err := a.Meters.Add(v, plan.Report{
		UserID: in.UserID, Meter: in.Meter, Amount: in.Amount, IdempotencyKey: in.IdempotencyKey, TenantID: v.Identity().TenantID,
	})
	return &usage, err
}

type checkoutRequest struct {
	PlanID string `json:"plan_id"`
}

type stripePage struct {
	URL string `json:"url" doc:"Send the browser there."`
}

func (a *API) checkout(v *gate.Visit, in *checkoutRequest) (*stripePage, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	address, err := a.Billing.Checkout(v, in.PlanID, by)
	return &stripePage{address}, err
}

func (a *API) billingPortal(v *gate.Visit, _ *none) (*stripePage, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	address, err := a.Billing.Portal(v, by)
	return &stripePage{address}, err
}

// webhook takes the body as it came, since the signature is over its exact bytes.
func (a *API) webhook(v *gate.Visit, _ *none) (*message, error) {
	return &message{"Received."}, a.Billing.HandleEvent(v, v.Body(), v.R.Header.Get("Stripe-Signature"))
}
