package identity

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

func TestAnInternationalEmailIsStoredInASCII(t *testing.T) {
	const ascii = "ada@xn--bcher-kva.example"
	for given, want := range map[string]string{
		"ada@bücher.example": ascii, "ADA@BÜCHER.example": ascii, "ada@XN--BCHER-KVA.example": ascii, "ada@bu\u0308cher.example": ascii,
		"zoë@bücher.рф": "zoë@xn--bcher-kva.xn--p1ai", "ada@bücher.xn--p1ai": "ada@xn--bcher-kva.xn--p1ai",
		"ada@faß.example": "ada@xn--fa-hia.example", "ada@kırmızı.example": "ada@xn--krmz-lzacb.example",

		"ada@\u212aim.example": "", "ada@ｅxample.com": "", "ada@example。com": "", "ada@example．com": "", "ada＠example.com": "", "ada@a.com＠b.com": "",
		"ada@exam\u200dple.com": "", "ada@exam\u00adple.com": "", "ada@exam\ufe0fple.com": "", "ada@İ.example": "", "ada@ſite.example": "", "ada@oﬃce.example": "",
		"ada@" + strings.Repeat("a", 60) + "ü.example": "", strings.Repeat("a", 237) + "@bücher.example": "",
	} {
		if got, err := ParseEmail(given); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v", given, got, err)
		}
	}
}

func TestLookAlikesAreOtherMailboxes(t *testing.T) {
	for plain, others := range map[string][]string{
		"kim@fass.example": {
			"kim@faß.example", "\u212aim@fass.example", "kım@fass.example", "ｋim@fass.example", "kim@ｆass.example", "kim@faſs.example",
			"kim@fass。example", "kim＠fass.example", "kim@fa\u200dss.example", "kim@xn--fass-.example",
		},
		"zoë@bücher.example": {"zoe\u0308@bücher.example", "xn--zo-ija@bücher.example", "zoë@bucher.example", "zoë@ｂücher.example"},
	} {
		for _, other := range others {
			if SameEmail(plain, other) || slices.Contains(EmailSpellings(other), plain) {
				t.Errorf("%q is taken for %q", other, plain)
			}
		}
	}
}

func TestAUsersEmailKeepsItsSpelling(t *testing.T) {
	u := User{Email: "ada@bücher.example"}
	if u.SetEmail("ada@xn--bcher-kva.example"); u.Email != "ada@bücher.example" {
		t.Errorf("the same email became %q", u.Email)
	}
	if u.SetEmail("eve@bücher.example"); u.Email != "eve@xn--bcher-kva.example" {
		t.Errorf("a new email is %q", u.Email)
	}
}

// checkSpellings holds an email to the rules of its spellings, and reports whether it could be a new user's.
func checkSpellings(t *testing.T, given string) bool {
	spelled, err := ParseEmailAsSpelled(given)
	if err != nil {
		return false
	}
	mailbox, domain := splitEmail(spelled)
	for _, other := range EmailSpellings(spelled) {
		otherMailbox, otherDomain := splitEmail(other)
		if otherMailbox != mailbox || !SameEmail(other, spelled) {
			t.Errorf("%q has the spelling %q", spelled, other)
		}
		// Bare Punycode maps nothing, so this finds any character that was dropped or replaced.
		was, _ := idna.Punycode.ToUnicode(domain)
		is, _ := idna.Punycode.ToUnicode(otherDomain)
		if norm.NFC.String(was) != norm.NFC.String(is) || (isASCII(is) && is != was) {
			t.Errorf("the domain %q became %q", was, is)
		}
	}
	email, err := ParseEmail(given)
	if err != nil {
		return false
	}
	if _, domain := splitEmail(email); !isASCII(domain) || !slices.Contains(EmailSpellings(spelled), email) {
		t.Errorf("%q is stored as %q", given, email)
	}
	return true
}

func TestRespellingNeverChangesTheMailbox(t *testing.T) {
	parts := []string{
		"a", "k", "K", "i", "ss", "-", ".", "ü", "Ü", "u\u0308", "ß", "ẞ", "ς", "σ", "я", "例", "ש", "xn--", "xn--bcher-kva", "xn--fa-hia",
		"\u212a", "\u212b", "ı", "İ", "ſ", "ａ", "\u200d", "\u00ad", "\ufe0f", "＠", "。", "．",
	}
	random := rand.New(rand.NewPCG(1, 2))
	word := func() (s string) {
		for range 1 + random.IntN(3) {
			s += parts[random.IntN(len(parts))]
		}
		return s
	}
	const tries = 20_000
	accepted := 0
	for range tries {
		if checkSpellings(t, word()+"@"+word()+".example") {
			accepted++
		}
	}
	if accepted < tries/10 || accepted > tries*9/10 {
		t.Errorf("%d of %d were accepted, so one side is hardly tested", accepted, tries)
	}
}

func FuzzEmailSpellings(f *testing.F) {
	for _, seed := range []string{"Ada@Bücher.example", "a@xn--fa-hia.example", "a@\u212a.ü", "a@xn--a-.xn--p1ai"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, given string) { checkSpellings(t, given) })
}
