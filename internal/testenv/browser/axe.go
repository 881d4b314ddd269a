package browser

import (
	"github.com/chromedp/chromedp"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// Violations returns a line for each thing on the page that axe-core, with its default rules, finds fault with.
func (tab *Tab) Violations() (found []string) {
	tab.t.Helper()
	var loaded bool
	if tab.Eval(`"axe" in window`, &loaded); !loaded {
		run(tab, "load axe-core", chromedp.Evaluate[chromedp.Void](testenv.NodeFile(tab.t, "axe-core/axe.min.js")))
	}
	tab.Eval(`axe.run({resultTypes: ["violations"], preload: false}).then(({violations}) =>
		violations.flatMap((v) => v.nodes.map((node) => v.impact + " " + v.id + ": " + node.html + " " + node.failureSummary)))`, &found)
	return found
}
