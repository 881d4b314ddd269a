package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// UpgradeText words a refusal for missing features, or for a quota, as a person reads it.
func UpgradeText(s *config.Settings, e *identity.Error, missing []string) string {
	switch {
	case e.RequiredPlan != "":
		var labels []string
		for _, feature := range missing {
			labels = append(labels, s.Label(feature))
		}
		return fmt.Sprintf("Your plan does not have %s. The %s plan does.", cmp.Or(strings.Join(labels, " or "), "this feature"), Highest(s, e.RequiredPlan).Name)
	case e.Used == nil:
		return e.Message
	}
	text := fmt.Sprintf("You have used %s of the %s that your plan allows for %s.", Amount(s, e.Meter, *e.Used), Amount(s, e.Meter, *e.Limit), s.Label(e.Meter))
	if s.Meters[e.Meter] == config.MeterMonthly {
		text += " The count starts again next month."
	}
	return text
}

// Amount writes a count of a meter. The settings give a meter no unit, so one with a limit in whole MiB is taken for bytes.
func Amount(s *config.Settings, meter string, n int64) string {
	if slices.ContainsFunc(s.Plans, func(plan config.Plan) bool {
		return plan.Limits[meter] > 0 && plan.Limits[meter]%humanize.MiByte == 0
	}) {
		return strings.Replace(humanize.IBytes(uint64(max(n, 0))), ".0 ", " ", 1)
	}
	return humanize.Comma(n)
}
