package identity

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestParseEmail(t *testing.T) {
	for given, want := range map[string]string{
		" Ada@Example.com\t": "ada@example.com", "a+b@sub.example.com": "a+b@sub.example.com", "ZOË@example.com": "zoë@example.com",
		"\u212aim@example.com": "\u212aim@example.com", "o'neil@example.com": "o'neil@example.com",
		"a@b@example.com": "", "": "", "ada": "", "ada@": "", "@example.com": "", "Ada <ada@example.com>": "", `"a b"@example.com`: "",
		"a@example.com, b@example.com": "", "a@example.com\r\nBcc: b@example.com": "", "a@[127.0.0.1]": "", "a\u200b@example.com": "",
		"a\xff@example.com": "", "a(x)@example.com": "", strings.Repeat("a", 250) + "@b.cd": "",
	} {
		if got, err := ParseEmail(given); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v", given, got, err)
		}
	}
}

func FuzzParseEmail(f *testing.F) {
	f.Add(" Ada@Example.com")
	f.Fuzz(func(t *testing.T, given string) {
		email, err := ParseEmail(given)
		if again, _ := ParseEmail(email); err == nil && (again != email || strings.Count(email, "@") != 1 || !IsText(email)) {
			t.Errorf("%q became %q, and then %q", given, email, again)
		}
	})
}

func FuzzCleanText(f *testing.F) {
	f.Add("a\x00\xff\r\nb 😀 and more")
	f.Fuzz(func(t *testing.T, given string) {
		if got := CleanText(given, 8); !IsText(got) || utf8.RuneCountInString(got) > 8 {
			t.Errorf("%q became %q", given, got)
		}
	})
}

func TestAnUnknownErrorShowsNothingOfItself(t *testing.T) {
	cause := errors.New("password=hunter2")
	if e := Public(cause); !IsOutage(cause) || strings.Contains(e.Message, "hunter2") || !errors.Is(e, cause) {
		t.Errorf("got %+v", e)
	}
	if IsOutage(nil) || IsOutage(ErrSignupDisabled) {
		t.Error("an answer was taken for an outage")
	}
}
