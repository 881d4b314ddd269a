package kit

import (
	"regexp"
	"testing"
)

func FuzzAnAccentAddsNothingElseToTheStyleSheet(f *testing.F) {
	for _, color := range []string{"#000000", "#FFffFF", "#1f6feb}", "#"} {
		f.Add(color)
	}
	rule := regexp.MustCompile(`^(:root \{ --accent: light-dark\(rgb\([\d ]+\), rgb\([\d ]+\)\); \}\n)?$`)
	f.Fuzz(func(t *testing.T, color string) {
		if got := accentStyle(color); !rule.MatchString(got) {
			t.Errorf("got %q", got)
		}
	})
}
