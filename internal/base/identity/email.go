package identity

import (
	"net/mail"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A new email is stored with its domain in ASCII. An earlier release stored whichever spelling was typed, and those
// rows stay as they are, since apps know their users by them. So stored emails are compared with SameEmail.

// MaxEmail is the length of the longest email, in bytes.
const MaxEmail = 254

var errEmailTooLong = Invalid("email", "The email is over the limit of %d characters.", MaxEmail)

// ParseEmail returns the one spelling under which a new email is stored and listed.
func ParseEmail(s string) (string, error) {
	email, err := ParseEmailAsSpelled(s)
	email = ASCIIEmail(email)
	switch _, domain := splitEmail(email); {
	case err != nil:
		return "", err
	case !isASCII(domain):
		return "", Invalid("email", "The email's domain is not a valid international domain. Check it for full-width or look-alike characters.")
	case len(email) > MaxEmail:
		return "", errEmailTooLong
	}
	return email, nil
}

// ParseEmailAsSpelled is ParseEmail for finding an account. It leaves the domain's spelling alone, which tells
// apart two accounts that an earlier release made of one email.
func ParseEmailAsSpelled(s string) (string, error) {
	email := strings.Map(foldEmailRune, strings.TrimSpace(s))
	if len(email) > MaxEmail {
		return "", errEmailTooLong
	}
	parsed, err := mail.ParseAddress(email)
	if err != nil || parsed.Address != email || !utf8.ValidString(s) ||
		strings.ContainsFunc(email, func(r rune) bool { return r == '[' || unicode.IsSpace(r) || !unicode.IsGraphic(r) }) {
		return "", Invalid("email", "The email must be one address, such as ada@example.com.")
	}
	return email, nil
}

// ASCIIEmail spells the domain of a lower-case email in ASCII, if it has exactly such a spelling.
// What comes before the "@" is the mail server's to read, and never changes.
func ASCIIEmail(email string) string {
	if isASCII(email) {
		return email
	}
	mailbox, domain := splitEmail(email)
	return mailbox + asciiDomain(domain)
}

// SameEmail reports whether two lower-case emails differ at most in the spelling of their domain.
func SameEmail(a, b string) bool { return a == b || ASCIIEmail(a) == ASCIIEmail(b) }

// EmailSpellings returns a lower-case email, and then its other spellings. A name without an "@" has no other.
func EmailSpellings(email string) []string {
	mailbox, domain := splitEmail(email)
	spellings := DomainSpellings(domain)
	for i := range spellings {
		spellings[i] = mailbox + spellings[i]
	}
	return spellings
}

// SetEmail gives a user an email. If that is theirs already, it keeps its spelling.
func (u *User) SetEmail(email string) {
	if !SameEmail(u.Email, email) {
		u.Email = ASCIIEmail(email)
	}
}

// splitEmail leaves the "@" with the mailbox.
func splitEmail(email string) (mailbox, domain string) {
	at := strings.LastIndexByte(email, '@')
	if at < 0 {
		return email, ""
	}
	return email[:at+1], email[at+1:]
}

// SignInName folds the case of what someone signs in as: an email, or a provider's username.
func SignInName(typed string) string {
	if email, err := ParseEmailAsSpelled(typed); err == nil {
		return email
	}
	return strings.Clone(strings.ToLower(CleanText(typed, 255)))
}

// foldEmailRune lowers the case, but never into ASCII: the Kelvin sign must not name the mailbox that "k" does.
func foldEmailRune(r rune) rune {
	if lower := unicode.ToLower(r); r < utf8.RuneSelf || lower >= utf8.RuneSelf {
		return lower
	}
	return r
}

// MayBeRelayed reports whether an email's domain may pass its mail on to another host, as mail servers do for
// me%elsewhere@domain, elsewhere!me@domain and encoded words. Such an email shows no right to the domain.
func MayBeRelayed(email string) bool {
	return strings.ContainsAny(email, "%!") || strings.Contains(email, "=?")
}
