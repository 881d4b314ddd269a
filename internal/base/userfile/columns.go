package userfile

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// column is one thing that a file can say about a user.
type column struct {
	name string
	// headings are other names for it. fallbacks are more, which count only where no heading or earlier fallback does.
	headings, fallbacks []string
	// read takes a value that is trimmed and not empty.
	read func(d *draft, value string) error
	// ifEmpty is the value that an empty one stands for.
	ifEmpty string
	// write is nil for a column that only other systems have.
	write func(u *identity.User) string

	twins twinRule
	// list says that the value may be a JSON array, and late that it is read after the rest of its record.
	list, late bool
}

// twinRule says what happens when several headings give one column.
type twinRule int

const (
	mustAgree twinRule = iota
	firstWins
	allCount
)

const (
	idColumn           = "id"
	emailColumn        = "email"
	verifiedColumn     = "email_verified"
	hashColumn         = "password_hash"
	usernameColumn     = "preferred_username"
	grantedPlanHeading = "granted_plan"
)

// words splits a list of headings.
func words(list string) []string { return strings.Fields(list) }

// columns starts with those that an export has, in its order.
var columns = slices.Concat([]*column{
	{
		name: idColumn, headings: words("uuid user_id"), fallbacks: words("local_id pk uid guid"),
		read: readID, write: func(u *identity.User) string { return u.ID },
	},
	{
		name: emailColumn, headings: words("email_address"),
		fallbacks: words("primary_email_address primary_email user_email email_addr mail mail_address email_adresse login_email work_email"),
		read:      readEmail, write: func(u *identity.User) string { return u.Email },
	},
	{
		name: verifiedColumn, headings: words("is_email_verified email_confirmed email_confirmed_at"),
		fallbacks: words("email_verified_at is_email_confirmed confirmed_at verified_at is_verified verified is_confirmed confirmed"),
		read:      readFlag((*draft).setVerified), ifEmpty: "false",
		write: func(u *identity.User) string { return strconv.FormatBool(u.EmailVerified) },
	},
	{name: "is_admin", read: readAdmin, write: func(u *identity.User) string { return strconv.FormatBool(u.IsAdmin) }},
	{
		name: "status", headings: words("account_status user_status"), twins: allCount,
		read: readStatus, write: func(u *identity.User) string { return string(u.Status) },
	},
	{
		name: "locked_at", twins: firstWins,
		read:  readTime(func(d *draft, t time.Time) { d.LockedAt = &t }),
		write: func(u *identity.User) string { return formatTime(u.LockedAt) },
	},
	{
		name: "created_at", twins: firstWins,
		fallbacks: words("created_timestamp date_joined user_registered inserted_at created_on created date_created creation_date registered_at"),
		read:      readTime(func(d *draft, t time.Time) { d.CreatedAt = t }),
		write:     func(u *identity.User) string { return formatTime(&u.CreatedAt) },
	},
}, profileColumns(), []*column{
	nameColumn("role", func(u *identity.User) *string { return &u.Role }),
	{name: "plan", headings: words(grantedPlanHeading), read: readPlan, write: func(u *identity.User) string { return u.GrantedPlan }},
	nameColumn("tenant", func(u *identity.User) *string { return &u.TenantID }, "tenant_id"),
	{
		name: hashColumn, headings: words("encrypted_password password"),
		fallbacks: words("password_digest hashed_password crypted_password user_pass user_password pass_hash pwd_hash pw_hash passwd pwd pass"),
		read:      readHash, late: true, write: func(u *identity.User) string { return u.PasswordHash },
	},

	{name: "password_salt", fallbacks: words("salt"), read: func(d *draft, salt string) error { d.reader.salt = salt; return nil }},
	{name: "keycloak_user_id", headings: words("keycloak_id"), read: readSubject},
	{
		name: "stripe_customer_id", read: readCustomer,
		fallbacks: words("stripe_customer stripe_id app_metadata.stripe_customer_id private_metadata.stripe_customer_id"),
	},
	{name: "groups", fallbacks: words("group group_names"), read: readGroups, list: true},

	// To ignore any of these would let someone back in, or in with less.
	flagColumn("locked", func(d *draft, yes bool) { d.locked = d.locked || yes },
		"blocked disabled suspended deactivated inactive account_locked account_disabled "+
			"blocked_at banned_at disabled_at suspended_at deactivated_at"),
	flagColumn("active", (*draft).setActive, "enabled account_enabled account_non_locked account_non_expired"),
	flagColumn("banned", func(d *draft, yes bool) { d.banned = d.banned || yes }, ""),
	{name: "ban_expires", read: readTime(func(d *draft, t time.Time) { d.banEnded = !t.After(d.reader.Now) })},
	{
		name: "banned_until", headings: words("locked_until blocked_until suspended_until lockout_end lockout_end_date_utc"), twins: allCount,
		read: readTime(func(d *draft, t time.Time) { d.locked = d.locked || t.After(d.reader.Now) }),
	},
	flagColumn("deleted", func(d *draft, yes bool) { d.deleted = d.deleted || yes }, "deleted_at discarded_at"),
	flagColumn("anonymous", func(d *draft, yes bool) { d.anonymous = d.anonymous || yes }, ""),
	{
		name: "totp_secret", read: readSeed,
		fallbacks: words("totp_seed totp_key otp_secret otp_secret_key two_factor_secret mfa_secret 2fa_secret google2fa_secret authenticator_key"),
	},
	{
		name: "two_factor_enabled", read: readHasFactor, ifEmpty: emptyFlag, twins: allCount,
		headings: flagHeadings("two_factor_enabled two_factor mfa_enabled mfa 2fa_enabled 2fa totp_enabled totp otp_enabled " +
			"otp_required_for_login two_factor_confirmed_at"),
	},
})

// profileFallbacks has what other systems call the fields of a profile.
var profileFallbacks = map[string]string{
	"name": "display_name full_name", "first_name": "given_name", "last_name": "family_name surname",
	usernameColumn: "username user_login", "phone_number": "phone primary_phone_number",
	"zip_code": "postal_code postcode", "avatar": "avatar_url picture photo_url image_url image",
}

func profileColumns() (list []*column) {
	for i, f := range new(identity.Profile).Fields() {
		list = append(list, &column{
			name: f.Name, fallbacks: words(profileFallbacks[f.Name]), twins: firstWins,
			read:  func(d *draft, value string) error { *d.Fields()[i].Value = value; return nil },
			write: func(u *identity.User) string { return *u.Fields()[i].Value },
		})
	}
	return list
}

// nameColumn names something in the settings or the database. Whether that exists is for the importer to check.
func nameColumn(name string, field func(*identity.User) *string, headings ...string) *column {
	return &column{
		name: name, headings: headings,
		read: func(d *draft, value string) error {
			if !identity.IsText(value) {
				return errNotText
			}
			*field(&d.User) = value
			return nil
		},
		write: func(u *identity.User) string { return *field(u) },
	}
}

// flagColumn is true or false, and false if empty.
func flagColumn(name string, set func(*draft, bool), more string) *column {
	return &column{name: name, headings: flagHeadings(name + " " + more), read: readFlag(set), ifEmpty: "false", twins: allCount}
}

// flagHeadings returns each heading of a list, also after "is".
func flagHeadings(list string) (headings []string) {
	for _, heading := range words(list) {
		headings = append(headings, heading, "is_"+heading)
	}
	return headings
}

// ranked is a column, with how sure its heading makes it. Of the headings that give one column, the lowest rank counts.
type ranked struct {
	*column
	rank int
}

const (
	rankChosen = iota
	rankOfShape
	rankHeading
	rankFallback
)

// columnsByKey finds a column by the columnKey of a heading.
var columnsByKey = func() map[string]ranked {
	byKey := map[string]ranked{}
	for _, c := range columns {
		for _, heading := range append([]string{c.name}, c.headings...) {
			byKey[columnKey(heading)] = ranked{c, rankHeading}
		}
		for i, heading := range c.fallbacks {
			byKey[columnKey(heading)] = ranked{c, rankFallback + i}
		}
	}
	return byKey
}()

func columnNames() (names []string) {
	for _, c := range columns {
		names = append(names, c.name)
	}
	return names
}

// columnKey is the same for first_name, firstName and "First Name".
func columnKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
