package billing

import (
	"slices"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// planKey is the metadata by which a price that the settings do not name still buys a plan.
const planKey = "gatehouse_plan"

func pricesOf(sub *stripe.Subscription) (prices []*stripe.Price) {
	if sub.Items == nil {
		return nil
	}
	for _, item := range sub.Items.Data {
		if item.Price != nil && item.Price.ID != "" {
			prices = append(prices, item.Price)
		}
	}
	return prices
}

// rankOf returns the rank of the highest plan that a subscription's prices buy, or -1.
func rankOf(settings *config.Settings, sub *stripe.Subscription) int {
	highest := -1
	for _, price := range pricesOf(sub) {
		rank := slices.IndexFunc(settings.Plans, func(p config.Plan) bool {
			return p.StripePriceID == price.ID || slices.Contains(p.StripePriceIDs, price.ID)
		})
		if rank < 0 {
			rank = settings.PlanIndex(price.Metadata[planKey])
		}
		highest = max(highest, rank)
	}
	return highest
}

// UnknownPrices returns the prices of a subscription, if none of them gives a plan.
func UnknownPrices(settings *config.Settings, sub *stripe.Subscription) (ids []string) {
	if rankOf(settings, sub) < 0 {
		for _, price := range pricesOf(sub) {
			ids = append(ids, price.ID)
		}
	}
	return ids
}
