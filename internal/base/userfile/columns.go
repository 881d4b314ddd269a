package userfile

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/passhash"
)

var errPlaintext = errors.New("a password column is refused, because passwords must not be kept in a file; " +
	"name it password_hash if it holds hashes, or remove it and let those users reset their passwords")

// column is one thing that a file can say about a user.
type column struct {
	name string
	// headings are what other systems call it. A column that Gatehouse does not write may have only these.
	headings []string
	// read takes a value that is trimmed and not empty.
	read func(d *draft, value string) error
	// write is nil for a column that only other systems have.
	write func(u *identity.User) string
}

const (
	hashColumn         = "password_hash"
	grantedPlanHeading = "granted_plan"
)

var columns = slices.Concat([]column{
	{name: "id", headings: []string{"uuid"}, read: readID, write: func(u *identity.User) string { return u.ID }},
	{name: "email", headings: []string{"email_address"}, read: readEmail, write: func(u *identity.User) string { return u.Email }},
	boolColumn("email_verified", func(u *identity.User) *bool { return &u.EmailVerified }, "is_email_verified", "email_confirmed"),
	boolColumn("is_admin", func(u *identity.User) *bool { return &u.IsAdmin }),
	{name: "status", read: readStatus, write: func(u *identity.User) string { return string(u.Status) }},
	{
		name:  "locked_at",
		read:  readTime(func(d *draft, t time.Time) { d.LockedAt = &t }),
		write: func(u *identity.User) string { return formatTime(u.LockedAt) },
	},
	{
		name:  "created_at",
		read:  readTime(func(d *draft, t time.Time) { d.CreatedAt = t }),
		write: func(u *identity.User) string { return formatTime(&u.CreatedAt) },
	},
}, profileColumns(), []column{
	nameColumn("role", func(u *identity.User) *string { return &u.Role }),
	nameColumn("plan", func(u *identity.User) *string { return &u.GrantedPlan }, grantedPlanHeading),
	nameColumn("tenant", func(u *identity.User) *string { return &u.TenantID }, "tenant_id"),
	{name: hashColumn, headings: []string{"encrypted_password"}, read: readHash, write: func(u *identity.User) string { return u.PasswordHash }},
	{name: "keycloak_user_id", headings: []string{"keycloak_id"}, read: readSubject},
	// Supabase's. To ignore its bans and deletions would let those users back in.
	{name: "email_verified", headings: []string{"email_confirmed_at"}, read: readTime(func(d *draft, _ time.Time) { d.EmailVerified = true })},
	{name: "banned_until", read: readTime(func(d *draft, t time.Time) { d.bannedUntil = t })},
	{name: "deleted_at", read: readTime(func(d *draft, _ time.Time) { d.deleted = true })},
})

// columnsByKey finds a column by the columnKey of a heading. Of two with one name, that name leads to the first.
var columnsByKey = func() map[string]*column {
	byKey := map[string]*column{}
	for i, c := range slices.Backward(columns) {
		for _, heading := range append([]string{c.name}, c.headings...) {
			byKey[columnKey(heading)] = &columns[i]
		}
	}
	return byKey
}()

// columnKey is the same for first_name, firstName and "First Name".
func columnKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// draft is a user while their row is being read.
type draft struct {
	identity.User
	hasEmail, deleted bool
	bannedUntil       time.Time
	subject           string
}

// settle works out the status from all the columns that bear on it.
func (d *draft) settle(now time.Time) {
	switch {
	case d.deleted || d.Status == identity.Deleted:
		d.Status = identity.Deleted
	case d.Status == identity.Locked, d.bannedUntil.After(now), d.Status == "" && d.LockedAt != nil:
		d.Status = identity.Locked
	default:
		d.Status, d.LockedAt = identity.Active, nil
	}
}

func profileColumns() (list []column) {
	for i, f := range new(identity.Profile).Fields() {
		c := column{
			name:  f.Name,
			read:  func(d *draft, value string) error { *d.Fields()[i].Value = value; return nil },
			write: func(u *identity.User) string { return *u.Fields()[i].Value },
		}
		if f.Name == "phone_number" {
			c.headings = []string{"phone"}
		}
		list = append(list, c)
	}
	return list
}

// nameColumn names something in the settings or the database. Whether that exists is for the importer to check.
func nameColumn(name string, field func(*identity.User) *string, headings ...string) column {
	return column{
		name: name, headings: headings,
		read: func(d *draft, value string) error {
			if !identity.IsText(value) {
				return errors.New("it must be one line of text")
			}
			*field(&d.User) = value
			return nil
		},
		write: func(u *identity.User) string { return *field(u) },
	}
}

func boolColumn(name string, field func(*identity.User) *bool, headings ...string) column {
	return column{
		name: name, headings: headings,
		read: func(d *draft, value string) error {
			switch strings.ToLower(value) {
			case "true", "t", "1", "yes", "y":
				*field(&d.User) = true
			case "false", "f", "0", "no", "n":
			default:
				return errors.New("write true or false")
			}
			return nil
		},
		write: func(u *identity.User) string { return strconv.FormatBool(*field(u)) },
	}
}

var (
	idFormat = regexp.MustCompile(`^[A-Za-z0-9._~:@|-]+$`)
	// A spreadsheet turns a long number into 1.23457E+17, and a data frame turns 12 into 12.0.
	mangledNumber = regexp.MustCompile(`^\d+(\.0+|[.,]\d+[eE][+-]?\d+|[eE]\+\d+)$`)
)

const maxID = 255

// readID admits only what can stand in a path segment and in a header, and cannot be taken for anyone but a user.
func readID(d *draft, id string) error {
	switch lower := strings.ToLower(id); {
	case mangledNumber.MatchString(id):
		return errors.New("a spreadsheet seems to have rewritten this number; export the ids again, as text")
	case strings.HasPrefix(lower, "key:"), slices.Contains([]string{"*", "command-line", ".", ".."}, lower):
		return errors.New(`it is reserved: no id may start with "key:", or be "*", "command-line", "." or ".."`)
	case len(id) > maxID || !idFormat.MatchString(id):
		return errors.New("it may have up to 255 of A-Z, a-z, 0-9 and . _ ~ : @ | -")
	}
	d.ID = id
	return nil
}

func readSubject(d *draft, id string) error {
	if len(id) > maxID || !idFormat.MatchString(id) {
		return errors.New("write the id that Keycloak has for the user, which is the sub of their tokens")
	}
	d.subject = id
	return nil
}

func readEmail(d *draft, value string) (err error) {
	d.hasEmail = true
	d.Email, err = identity.ParseEmail(value)
	return err
}

func readHash(d *draft, hash string) error {
	d.PasswordHash = hash
	_, err := passhash.Parse(hash)
	return err
}

func readStatus(d *draft, value string) error {
	switch status := identity.Status(strings.ToLower(value)); status {
	case identity.Active, identity.Locked, identity.Deleted:
		d.Status = status
	case "blocked":
		d.Status = identity.Locked
	default:
		return errors.New("write active, locked or deleted")
	}
	return nil
}

// timeLayouts all start with the year: 01/02/2024 is two different days. Each also takes fractions of a second.
var timeLayouts = []string{
	"2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05Z07", "2006-01-02 15:04:05Z0700", "2006-01-02 15:04:05 Z0700",
	"2006-01-02 15:04:05 UTC", time.DateTime, "2006-01-02 15:04", time.DateOnly,
}

func readTime(set func(*draft, time.Time)) func(*draft, string) error {
	return func(d *draft, value string) error {
		t := parseTime(value).UTC().Truncate(time.Millisecond)
		if t.Year() < 1900 || t.Year() > 9999 {
			return errors.New("write the time with the year first, as in 2024-01-31 or 2024-01-31T09:30:00Z")
		}
		set(d, t)
		return nil
	}
}

// parseTime returns the zero time for what it cannot read.
func parseTime(value string) time.Time {
	// As Unix time, any day from late 2001 on has 10 digits in seconds and 13 in milliseconds.
	switch n, err := strconv.ParseInt(value, 10, 64); {
	case err == nil && len(value) == 10:
		return time.Unix(n, 0)
	case err == nil && len(value) == 13:
		return time.UnixMilli(n)
	}
	if day := len(time.DateOnly); len(value) > day && value[day] == 'T' {
		value = value[:day] + " " + value[day+1:]
	}
	value = strings.ReplaceAll(value, "/", "-")
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, value); err == nil {
			return t
		}
	}
	return time.Time{}
}

func formatTime(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}
