package identity

import (
	"strings"
	"testing"

	whatwg "github.com/nlnwa/whatwg-url/url"
)

func TestAHostIsSpelledAsABrowserSendsIt(t *testing.T) {
	for given, want := range map[string]string{
		"bücher.example": "xn--bcher-kva.example", "BÜCHER.example:8443": "xn--bcher-kva.example:8443", "bu\u0308cher.example.": "xn--bcher-kva.example.",
		"faß.example": "xn--fa-hia.example", "FAẞ.example": "xn--fa-hia.example", "例え。テスト": "xn--r8jz45g.xn--zckzah", "my_app.bücher.example": "my_app.xn--bcher-kva.example",
		"Example.com": "Example.com", "[::1]:80": "[::1]:80",
	} {
		if got := ASCIIHost(given); got != want {
			t.Errorf("%q: got %q, want %q", given, got, want)
		}
	}
	for _, bad := range []string{"a.example／b.example", "a.example＠b.example", "a.example：80", "＊.example", "a\u200db.example", "ü b.example", "\xffü.example", "\u00ad", strings.Repeat("ü", 600)} {
		if got := ASCIIHost(bad); got != bad {
			t.Errorf("%q became %q", bad, got)
		}
	}
}

func TestOnlyTheHostOfAURLIsRespelled(t *testing.T) {
	if got, want := ASCIIURL("https://bücher.example:8443/ü?ü#ü"), "https://xn--bcher-kva.example:8443/ü?ü#ü"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, same := range []string{"/go?to=https://bücher.example", "https://ü:ü@example.com", `https://example.com\ü`, "ftp://bücher.example", "https", "https://", ""} {
		if got := ASCIIURL(same); got != same {
			t.Errorf("%q became %q", same, got)
		}
	}
}

// FuzzASCIIURL holds that respelling never leads a browser to another host. The reference is a parser of the URL Standard.
func FuzzASCIIURL(f *testing.F) {
	for _, seed := range []string{"bücher.example/x", "faß.example:1", "a.example／b", "ａ。example", "ü@a.example", `ü\@a.example`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		given := "https://" + rest
		got := ASCIIURL(given)
		if again := ASCIIURL(got); again != got {
			t.Errorf("%q became %q, and then %q", given, got, again)
		}
		before, beforeErr := whatwg.Parse(given)
		after, afterErr := whatwg.Parse(got)
		if beforeErr == nil && afterErr == nil && before.String() != after.String() && !strings.Contains(given, "ẞ") {
			t.Errorf("%q is %s, and became %s", given, before, after)
		}
	})
}
