package pages

import (
	"math"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func TestEveryScreenHasTheRuleOfItsTwinInTheAPI(t *testing.T) {
	settings, err := config.Resolve(config.Config{})
	if err != nil {
		t.Fatal(err)
	}
	g := gate.New(settings, nil, nil, nil, nil, nil, nil)
	Add(g, &Pages{Settings: settings}, nil)
	checked := 0
	for _, r := range g.Routes() {
		admin, group := strings.HasPrefix(r.Path, "/auth/admin"), strings.HasPrefix(r.Path, "/auth/account/groups/")
		if !admin && !strings.HasPrefix(r.Path, "/auth/account") {
			continue
		}
		checked++
		sensitive := (admin || group) && r.Method != http.MethodGet
		if r.Rule.Public || r.OwnLimit || r.Rule.Admin != admin || (r.Rule.Group != nil) != group || r.Rule.Sensitive != sensitive {
			t.Errorf("%s %s has the rule %+v", r.Method, r.Path, r.Rule)
		}
	}
	if checked == 0 {
		t.Error("there are no screens")
	}
}

// background reads a colour's two values from the style sheet.
func background(name string) (light, dark rgb) {
	match := regexp.MustCompile(`--` + name + `: light-dark\((#\w+), (#\w+)\)`).FindStringSubmatch(style)
	light, _ = parseRGB(match[1])
	dark, _ = parseRGB(match[2])
	return light, dark
}

func contrast(a, b rgb) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return math.Max(x/y, y/x)
}

func TestAnyAccentStaysReadable(t *testing.T) {
	if got := contrast(rgb{0x76, 0x76, 0x76}, white); math.Abs(got-4.54) > 0.01 {
		t.Fatalf("#767676 on white has a contrast of %.2f, and 4.54 by WCAG", got)
	}
	lightPage, darkPage := background("page")
	lightCard, darkCard := background("card")
	lightLabel, darkLabel := background("on-accent")
	for i := range 16 * 16 * 16 {
		chosen := rgb{float64(i / 256 * 17), float64(i / 16 % 16 * 17), float64(i % 16 * 17)}
		light, dark := accents(chosen)
		const tint = 0.09 // That of a notice and a badge.
		for _, pair := range [][2]rgb{
			{light, lightPage},
			{light, lightLabel},
			{light, lightCard.towards(light, tint)},
			{dark, darkPage},
			{dark, darkLabel},
			{dark, darkCard.towards(dark, tint)},
		} {
			if got := contrast(pair[0], pair[1]); got < 4.5 {
				t.Fatalf("%v becomes %v, whose contrast with %v is %.2f", chosen, pair[0], pair[1], got)
			}
		}
	}
	if got := accentStyle("#102030;}"); got != "" {
		t.Errorf("what is no colour gives %q", got)
	}
}

func TestColumnsAreToScale(t *testing.T) {
	c := newChart([]store.Day{{Successes: 1500, Failures: 500}, {Failures: 1}})
	first, second := c.Days[0].Columns, c.Days[1].Columns
	if top := c.Lines[gridSteps]; top.Label != "2,000" || top.Y != 0 || first[0].Height != 75 || first[1].Y != 75 || second[0].Height != 0 || second[1].Height != 1 {
		t.Errorf("got %+v", c)
	}
}

func TestAWaitIsRoundedUp(t *testing.T) {
	for d, want := range map[time.Duration]string{time.Millisecond: "1 second", 61 * time.Second: "2 minutes", 121 * time.Minute: "3 hours"} {
		if got := wait(d); got != want {
			t.Errorf("%v is %q, want %q", d, got, want)
		}
	}
}

func TestOnlySignInsThatAskedNothingCountAsALoop(t *testing.T) {
	// A session's SignedInAt is its CreatedAt if the provider gave no auth_time.
	session := func(signedIn, created int64) *store.Session {
		return &store.Session{SignedInAt: time.Unix(signedIn, 0), CreatedAt: time.Unix(created, 0)}
	}
	for name, c := range map[string]struct {
		first, second *store.Session
		want          int
	}{
		"silent": {session(1, 2), session(1, 4), 2}, "asked anew": {session(1, 2), session(3, 4), 1}, "no auth_time": {session(2, 2), session(4, 4), 2},
	} {
		if got := (rounds{}).after(c.first).after(c.second).Count; got != c.want {
			t.Errorf("%s: %d rounds, want %d", name, got, c.want)
		}
	}
}
