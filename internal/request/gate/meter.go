package gate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
)

// bill is what a visit has spent, and may yet get back.
type bill struct {
	mu    sync.Mutex
	spent plan.Reservation
}

// payer returns the user whose meters the visit spends, or "" if it is not metered.
func (v *Visit) payer() (string, error) {
	switch p := v.principal; {
	case p.Credential == identity.StaticKey, p.Credential == identity.InternalKey, v.Context.Value(impersonationKey{}) != nil:
		return "", nil
	case p.Credential != identity.GroupKey:
		return p.UserID, nil
	case p.MakerID == "":
		return "", identity.ErrForbidden.Saying("This route is metered, and the user who made this key is gone. Replace the key.")
	default:
		return p.MakerID, nil
	}
}

// reserve spends a unit of each meter that the visit has not spent already. It comes after every other check.
func (v *Visit) reserve(meters []string) error {
	if len(meters) == 0 {
		return nil
	}
	payer, err := v.payer()
	if payer == "" {
		return err
	}
	v.bill.mu.Lock()
	defer v.bill.mu.Unlock()
	for _, spent := range v.bill.spent {
		meters = slices.DeleteFunc(slices.Clone(meters), func(meter string) bool { return meter == spent.Meter })
	}
	if len(meters) == 0 {
		return nil
	}
	spent, err := v.gate.meters.Reserve(payer, v.principal.Plan, meters)
	v.bill.spent = append(v.bill.spent, spent...)
	return err
}

// explainMeters is reserve for an explanation: it reads the counts, and spends nothing.
func (v *Visit) explainMeters() error {
	if len(v.needs.Meters) == 0 {
		return nil
	}
	all, err := v.gate.meters.Usage(v.Context, v.principal.UserID, v.principal.Plan)
	for i := 0; err == nil && i < len(v.needs.Meters); i++ {
		meter, limit := v.needs.Meters[i], "no limit"
		if all[meter].Limit != nil {
			limit = fmt.Sprint("the limit is ", *all[meter].Limit)
		}
		err = plan.CheckOneMore(meter, all[meter])
		v.explain(err == nil, "The caller has a unit left of ", fmt.Sprintf("%s (%d used, %s)", meter, all[meter].Used, limit))
	}
	return err
}

// refund gives back what a failed visit has spent. A client that has hung up gets nothing: the app may have done
// the work, and hanging up is what made it fail.
func (v *Visit) refund() {
	v.bill.mu.Lock()
	defer v.bill.mu.Unlock()
	spent := v.bill.spent
	v.bill.spent = nil
	if len(spent) == 0 || errors.Is(v.Err(), context.Canceled) {
		return
	}
	if err := v.gate.meters.Refund(spent); err != nil {
		v.gate.settings.Logger.ErrorContext(v.Context, "cannot refund a failed request", "user", spent[0].UserID, "error", err)
	}
}
