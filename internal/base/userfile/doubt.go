package userfile

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// A column that Gatehouse does not know is ignored, unless its heading or a value suggests that to do so would let
// someone in, or lose what ties them to the app. Then the import stops, and names the flags that settle it.

// doubt is what an unknown column may mean.
type doubt struct {
	meaning string
	// columns are what it could be read as.
	columns string
	// harmless, if it is set, tells the values that leave no doubt.
	harmless func(value string) bool
}

var (
	mayBan      = &doubt{meaning: "may say who is locked out", columns: "locked active deleted banned_until status"}
	mayBeFactor = &doubt{meaning: "may be about a second factor", columns: "totp_secret two_factor_enabled"}
	mayBeID     = &doubt{meaning: "may be the user's id", columns: "id"}
	mayVerify   = &doubt{meaning: "may say whose email is confirmed", columns: "email_verified"}
	mayBeHash   = &doubt{meaning: "may hold the passwords' hashes", columns: "password_hash"}
	mayBePayer  = &doubt{meaning: "may be the user's Stripe customer", columns: "stripe_customer_id"}
	mayBeStatus = &doubt{meaning: mayBan.meaning, columns: mayBan.columns, harmless: isActiveWord}
	// A state may as well be part of a postal address, and then starts with a capital.
	mayBeState = &doubt{meaning: mayBan.meaning, columns: mayBan.columns, harmless: func(value string) bool {
		lower := strings.ToLower(value)
		return isActiveWord(value) || (value[0] != lower[0] && !slices.Contains(lockWords, lower) && !patterns().state.MatchString(lower))
	}}
)

func isActiveWord(value string) bool { return slices.Contains(activeWords, strings.ToLower(value)) }

// The patterns for headings see them in lower case, with spaces between their words.
var patterns = sync.OnceValue(func() (p struct{ wordStart, harmless, ban, banDetail, factor, id, verify, state, hash, name, banWord, banInJSON *regexp.Regexp }) {
	p.wordStart = regexp.MustCompile(`(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})|[^\pL\pN]+`)
	p.harmless = regexp.MustCompile(`\b(token|last|version|attempts?|count|reset|sent|session|recovery|backup|notifications?|newsletter|marketing|` +
		`subscription|trial|plan|payment|billing|stripe|marital)\b`)
	p.ban = regexp.MustCompile(`\b(un)?(ban|bans|lock|block|closed|removed|allowed|denied|access|live|del|valid|invalid)\b|banned|blocked|locked|lockout|(block|black|deny) ?list|` +
		`suspen|disabl|deactiv|activ(e|ated)|enabl|delet|trashed|archiv|frozen|revok|terminat|expir|approv|restrict|dormant|fraud|spam|` +
		`(can|may|no|allow) ?(log|sign) ?in|valid ?until|gesperrt|aktiv|bloqu|activo|actif`)
	p.banDetail = regexp.MustCompile(`\b(reason|by|note|message)\b`)
	p.factor = regexp.MustCompile(`\b(t?otp|hotp|mfa|tfa|u2f|fido2?|factors?)|2 ?fa|(two|2|second|multi) ?(factor|step)|authenticator|webauthn|yubi|authy`)
	p.id = regexp.MustCompile(`\b(id|uid|uuid|guid|oid|pk|sub|subject|identifier)$|^id\b|primary ?key|` +
		`(user|member|account|employee|customer|client|person|staff|external|legacy|object) ?(id|no|nr|number|key)$`)
	p.verify = regexp.MustCompile(`verif|confirm|validated`)
	p.state = regexp.MustCompile(`pending|deleted|closed|archived|rejected|expired|frozen|true|false`)
	p.hash = regexp.MustCompile(`^(\$(2[aby]|argon2i?d?|scrypt|pbkdf2[-\w]*|P|wp)\$|pbkdf2[_:]sha|scrypt[$:]\d|\{bcrypt\})`)
	p.name = regexp.MustCompile(`(nick|nice|user|display|login|screen|first|middle|last)name$|(handle|slug)$`)
	p.banWord = regexp.MustCompile(`(^|[_,;|"'\[{] ?)(` + strings.Join(banWords, "|") + `)($|[_,;|'\]}]|"\s*($|[^:\s]))`)
	p.banInJSON = regexp.MustCompile(`(?i)"(is_?)?((banned|blocked|disabled|suspended|locked|deleted)"\s*:\s*"?(true|1)|(active|enabled)"\s*:\s*"?(false|0))`)
	return p
})

// traits are the patterns that a heading matches.
type traits struct {
	// name is for what people call themselves, which may be any word.
	name, harmless, factor, ban, banDetail, verify, status, state, id bool
}

// maxTraits bounds what is remembered of JSON whose keys all differ.
const maxTraits = 10_000

func (r *reader) traitsOf(heading string) traits {
	if t, known := r.traits[heading]; known {
		return t
	}
	p := patterns()
	spaced := p.wordStart.ReplaceAllString(strings.TrimPrefix(heading, djangoPrefix), "$1$3 $2$4")
	spaced = strings.ToLower(strings.Join(strings.Fields(spaced), " "))
	t := traits{
		name: p.name.MatchString(columnKey(heading)), harmless: p.harmless.MatchString(spaced), factor: p.factor.MatchString(spaced),
		ban: p.ban.MatchString(spaced), banDetail: p.banDetail.MatchString(spaced), id: p.id.MatchString(spaced),
		verify: p.verify.MatchString(spaced) && !strings.Contains(spaced, "phone"),
		status: strings.Contains(spaced, "status"), state: slices.Contains(words(spaced), "state"),
	}
	if len(r.traits) < maxTraits {
		r.traits[heading] = t
	}
	return t
}

// doubtAbout returns what a heading may mean, beside the columns that the layout reads, or nil.
func doubtAbout(l *layout, t traits) *doubt {
	readsAny := func(names string) bool { return slices.ContainsFunc(words(names), l.reads) }
	switch {
	case t.factor && (!t.harmless || !readsAny(mayBeFactor.columns)):
		return mayBeFactor
	case t.harmless, t.banDetail && readsAny(mayBan.columns+" banned locked_at"):
		return nil
	case t.ban:
		return mayBan
	case t.verify && !l.reads(verifiedColumn):
		return mayVerify
	case t.status:
		return mayBeStatus
	case t.state:
		return mayBeState
	case t.id && !l.reads(idColumn):
		return mayBeID
	}
	return nil
}

// hasBanWord finds one by itself, in a list, or as in ROLE_BANNED. It does not in a sentence, or as a key in JSON.
func hasBanWord(value string) bool {
	value = strings.ToLower(value)
	return slices.ContainsFunc(banWords, func(word string) bool { return strings.Contains(value, word) }) && patterns().banWord.MatchString(value)
}

// isNothing also knows the empty JSON that a table may have in a cell.
func isNothing(value string) bool { return value == "" || value == "[]" || value == "{}" }

// raiseDoubts looks at the values of the record that no column reads.
func (r *reader) raiseDoubts() {
	for _, u := range r.layout.unknown {
		value := strings.TrimSpace(r.values[u.index])
		if isNothing(value) || u.isName {
			continue
		}
		d := r.doubtAboutValue(value)
		if d == nil && u.doubt != nil && (u.doubt.harmless == nil || !u.doubt.harmless(value)) {
			d = u.doubt
		}
		if d == nil {
			continue
		}
		if label := r.layout.labels[u.index]; columnKey(r.layout.headings[u.index]) == "" {
			r.faultOnce(r.place, "the column %s %s; give it a heading", label, d.meaning)
		} else {
			first, others, _ := strings.Cut(d.columns, " ")
			if others != "" {
				others = " (or =" + strings.Join(words(others), ", =") + ")"
			}
			r.faultOnce(r.place, "the column %q %s. Give --column '%[1]s=%[3]s'%[4]s to read it, or --ignore-column '%[1]s'", label, d.meaning, first, others)
		}
	}
}

func (r *reader) doubtAboutValue(value string) *doubt {
	switch {
	case hasBanWord(value) && !strings.Contains(value, "@"), value[0] == '{' && patterns().banInJSON.MatchString(value):
		return mayBan
	case (strings.EqualFold(value, "totp") || strings.Contains(value, `"totp"`) || strings.HasPrefix(value, "otpauth:")) && !r.layout.reads("totp_secret"):
		return mayBeFactor
	case identity.IsStripeCustomer(value) && !r.layout.reads("stripe_customer_id"):
		return mayBePayer
	case patterns().hash.MatchString(value) && !r.layout.reads(hashColumn):
		return mayBeHash
	}
	return nil
}
