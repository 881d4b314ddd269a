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
	harmless func(lowerCase string) bool
}

var (
	mayBan      = &doubt{meaning: "may say who is locked out", columns: "locked active deleted banned_until status"}
	mayBeFactor = &doubt{meaning: "may be about a second factor", columns: "totp_secret two_factor_enabled"}
	mayBeID     = &doubt{meaning: "may be the user's id", columns: "id"}
	mayVerify   = &doubt{meaning: "may say whose email is confirmed", columns: "email_verified"}
	mayBeHash   = &doubt{meaning: "may hold the passwords' hashes", columns: "password_hash"}
	mayBePayer  = &doubt{meaning: "may be the user's Stripe customer", columns: "stripe_customer_id"}
	mayBeStatus = &doubt{meaning: mayBan.meaning, columns: mayBan.columns, harmless: func(value string) bool { return slices.Contains(activeWords, value) }}
	// A state may as well be part of a postal address.
	mayBeState = &doubt{meaning: mayBan.meaning, columns: mayBan.columns, harmless: func(value string) bool {
		return !slices.Contains(lockWords, value) && !patterns().state.MatchString(value)
	}}
)

// The patterns for headings see them in lower case, with spaces between their words.
var patterns = sync.OnceValue(func() (p struct{ wordStart, harmless, ban, banDetail, factor, id, verify, state, hash, name, banInJSON *regexp.Regexp }) {
	p.wordStart = regexp.MustCompile(`(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})|[^\pL\pN]+`)
	p.harmless = regexp.MustCompile(`\b(token|last|version|attempts?|count|reset|sent|session|recovery|backup|notifications?|newsletter|marketing|` +
		`subscription|trial|plan|payment|billing|stripe|marital)\b`)
	p.ban = regexp.MustCompile(`\b(un)?(ban|bans|lock|block|closed|removed|allowed|denied|access|live)\b|banned|blocked|locked|lockout|(block|black|deny) ?list|` +
		`suspen|disabl|deactiv|activ(e|ated)|enabl|delet|trashed|archiv|frozen|revok|terminat|expir|approv|restrict|dormant|fraud|spam|` +
		`(can|may|no|allow) ?(log|sign) ?in|valid ?until|gesperrt|aktiv|bloqu|activo|actif`)
	p.banDetail = regexp.MustCompile(`\b(reason|by|note|message)\b`)
	p.factor = regexp.MustCompile(`\b(t?otp|hotp|mfa|tfa|u2f|fido2?)|2 ?fa|(two|2|second|multi) ?(factor|step)|authenticator|webauthn|yubi|authy`)
	p.id = regexp.MustCompile(`\b(id|uid|uuid|guid|oid|pk|sub|subject|identifier)$|^id\b|primary ?key|` +
		`(user|member|account|employee|customer|client|person|staff|external|legacy|object) ?(id|no|nr|number|key)$`)
	p.verify = regexp.MustCompile(`verif|confirm|validated`)
	p.state = regexp.MustCompile(`^(-?\d+|pending|deleted|closed|archived|rejected|expired|frozen|true|false)$`)
	p.hash = regexp.MustCompile(`^(\$(2[aby]|argon2i?d?|scrypt|pbkdf2[-\w]*|P|wp)\$|pbkdf2[_:]sha|scrypt[$:]\d|\{bcrypt\})`)
	p.name = regexp.MustCompile(`(nick|nice|user|display|login|screen|first|middle|last)name$|(handle|slug)$`)
	p.banInJSON = regexp.MustCompile(`(?i)"(is_?)?((banned|blocked|disabled|suspended|locked|deleted)"\s*:\s*"?(true|1)|(active|enabled)"\s*:\s*"?(false|0))`)
	return p
})

// doubtAbout returns what a heading may mean, beside the columns that the layout reads, or nil.
func doubtAbout(l *layout, heading string) *doubt {
	p := patterns()
	spaced := p.wordStart.ReplaceAllString(strings.TrimPrefix(heading, djangoPrefix), "$1$3 $2$4")
	spaced = strings.ToLower(strings.Join(strings.Fields(spaced), " "))
	explainsALock := p.banDetail.MatchString(spaced) && slices.ContainsFunc(words(mayBan.columns+" banned locked_at"), l.reads)
	switch {
	case p.harmless.MatchString(spaced), explainsALock:
		return nil
	case p.factor.MatchString(spaced):
		return mayBeFactor
	case p.ban.MatchString(spaced):
		return mayBan
	case p.verify.MatchString(spaced) && !strings.Contains(spaced, "phone") && !l.reads(verifiedColumn):
		return mayVerify
	case strings.Contains(spaced, "status"):
		return mayBeStatus
	case slices.Contains(words(spaced), "state"):
		return mayBeState
	case p.id.MatchString(spaced) && !l.reads(idColumn):
		return mayBeID
	}
	return nil
}

// isName reports whether a heading is about what people call themselves, which may be any word.
func isName(heading string) bool { return patterns().name.MatchString(columnKey(heading)) }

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
		if d == nil && u.doubt != nil && (u.doubt.harmless == nil || !u.doubt.harmless(strings.ToLower(value))) {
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
	case slices.ContainsFunc(banWords, func(word string) bool { return strings.EqualFold(word, value) }),
		value[0] == '{' && patterns().banInJSON.MatchString(value):
		return mayBan
	case identity.IsStripeCustomer(value) && !r.layout.reads("stripe_customer_id"):
		return mayBePayer
	case patterns().hash.MatchString(value) && !r.layout.reads(hashColumn):
		return mayBeHash
	}
	return nil
}
