package plans

import (
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

const hostileLabel = `<img src=x> & "more"`

func labelled() gatehouse.Config {
	return gatehouse.Config{
		Meters: map[string]string{"ai": "monthly", "seats": "total"},
		Plans: []gatehouse.Plan{
			{ID: "free", Name: "Free", Limits: map[string]gatehouse.Amount{"ai": 0, "seats": 1}},
			{ID: "pro", Name: "Pro", Price: 4.5, Currency: "eur", Features: []string{"pdf"}, Limits: map[string]gatehouse.Amount{"ai": 1000}},
			{ID: "team", Name: "Team", Price: 1200, Interval: "year", Features: []string{"sso", "pdf"}, StripePriceID: "price_pro"},
			{ID: "custom", Name: "Custom", Features: []string{"sso"}},
		},
		Labels: map[string]string{"ai": "AI generations", "pdf": hostileLabel},
	}
}

// planTable returns the text of the plan page's table, a row a line.
func planTable(page *rig.Reply) string {
	_, table, _ := strings.Cut(page.Want(200).Body, "<table>")
	table, _, _ = strings.Cut(table, "</table>")
	var rows []string
	for row := range strings.SplitSeq(table, "</tr>") {
		text := regexp.MustCompile(`<[^>]*>`).ReplaceAllString(strings.NewReplacer("</td>", "|", "</th>", "|").Replace(row), " ")
		rows = append(rows, html.UnescapeString(strings.Join(strings.Fields(text), " ")))
	}
	return strings.TrimSpace(strings.Join(rows, "\n"))
}

func TestThePlanPageComparesThePlansByTheirLabels(t *testing.T) {
	t.Parallel()
	s := openShop(t, labelled())
	s.AddUser("ada@example.com", false)
	page := s.ByCookie("ada@example.com").Get("/auth/account/plan")
	const want = `| Free No charge Your plan | Pro €4.50 a month Ask an administrator | Team $1,200 a year | Custom Ask an administrator |
| | | Upgrade to Team | |
AI generations| Not included | 1,000 a month| Unlimited| Unlimited|
seats| 1| Unlimited| Unlimited| Unlimited|
` + hostileLabel + `| Not included | Included | Included | Not included |
sso| Not included | Not included | Included | Included |`
	if got := planTable(page); got != want {
		t.Errorf("the table is\n%s\nwant\n%s", got, want)
	}
	if usage, _, _ := strings.Cut(page.Body, "<table>"); !strings.Contains(usage, "AI generations") {
		t.Errorf("the usage bars lack the label:\n%s", usage)
	}
}

func TestTheAPIGivesEachPlanItsLabels(t *testing.T) {
	site := start(t, labelled())
	site.Get(api+"/plans").Want(200).
		Has("plans.0.labels", J{"ai": "AI generations", "seats": "seats"}).
		Has("plans.2.labels", J{"ai": "AI generations", "seats": "seats", "pdf": hostileLabel, "sso": "sso"})
	newUser(site, "ada").me().Has("plan_details.labels.ai", "AI generations")
}
