package identity

import (
	"strings"
	"testing"
)

func TestASlugFollowsFromAName(t *testing.T) {
	for name, want := range map[string]string{
		"Data": "data", "  Data  team ": "data-team", "Café & Co": "cafe-co", "Ada's R&D": "adas-r-d", "Straße 9": "strasse-9",
		"数据": "", "--": "", strings.Repeat("a", 62) + " b": strings.Repeat("a", 62),
	} {
		if got := SlugOf(name); got != want {
			t.Errorf("SlugOf(%q) = %q, want %q", name, got, want)
		}
	}
}

func FuzzSlugOf(f *testing.F) {
	f.Add("Café & Co")
	f.Fuzz(func(t *testing.T, name string) {
		if slug := SlugOf(name); slug != "" && !SlugFormat.MatchString(slug) {
			t.Errorf("SlugOf(%q) = %q, which is no slug", name, slug)
		}
	})
}
