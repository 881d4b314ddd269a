package kit

import (
	"math"
	"regexp"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// background reads a colour's two values from the style sheet.
func background(name string) (light, dark identity.RGB) {
	match := regexp.MustCompile(`--` + name + `: light-dark\((#\w+), (#\w+)\)`).FindStringSubmatch(style)
	light, _ = identity.ParseRGB(match[1])
	dark, _ = identity.ParseRGB(match[2])
	return light, dark
}

func contrast(a, b identity.RGB) float64 {
	x, y := a.Luminance()+0.05, b.Luminance()+0.05
	return math.Max(x/y, y/x)
}

func TestAnyAccentStaysReadable(t *testing.T) {
	if got := contrast(identity.RGB{0x76, 0x76, 0x76}, white); math.Abs(got-4.54) > 0.01 {
		t.Fatalf("#767676 on white has a contrast of %.2f, and 4.54 by WCAG", got)
	}
	lightPage, darkPage := background("page")
	lightCard, darkCard := background("card")
	lightLabel, darkLabel := background("on-accent")
	for i := range 16 * 16 * 16 {
		chosen := identity.RGB{float64(i / 256 * 17), float64(i / 16 % 16 * 17), float64(i % 16 * 17)}
		light, dark := accents(chosen)
		const tint = 0.09 // That of a notice and a badge.
		for _, pair := range [][2]identity.RGB{
			{light, lightPage},
			{light, lightLabel},
			{light, lightCard.Towards(light, tint)},
			{dark, darkPage},
			{dark, darkLabel},
			{dark, darkCard.Towards(dark, tint)},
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
	c := NewChart([]store.Day{{Successes: 1500, Failures: 500}, {Failures: 1}})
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
