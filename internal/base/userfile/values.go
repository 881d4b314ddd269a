package userfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

var (
	errNotText = errors.New("it must be one line of text")
	errNotFlag = errors.New("write true or false")

	idFormat = regexp.MustCompile(`^[A-Za-z0-9._~:@|+-]+$`)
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
		return errors.New("it may have up to 255 of A-Z, a-z, 0-9 and . _ ~ : @ | + -")
	}
	d.ID = id
	return nil
}

func readSubject(d *draft, id string) error {
	if len(id) > maxID || !idFormat.MatchString(id) {
		return errors.New("write the id that Keycloak has for the user, which is the sub of their tokens")
	}
	d.Subject = id
	return nil
}

func readCustomer(d *draft, id string) error {
	if !identity.IsStripeCustomer(id) {
		return errors.New("write the id of a Stripe customer, which starts with cus_")
	}
	d.Customer = id
	return nil
}

func readEmail(d *draft, value string) error {
	email, err := identity.ParseEmailAsSpelled(value)
	switch d.hasEmail = true; {
	case err != nil:
		return unreadable{err, wholeRow}
	case d.Email != "" && !identity.SameEmail(d.Email, email):
		return fmt.Errorf("it is not the one that %s has for this id; export both files again", d.Place)
	}
	d.Email = email
	return nil
}

// The words for true and false, with those of Excel in its most used languages.
var (
	trueWords  = words("true t 1 yes y 1.0 -1 wahr vrai verdadero verdadeiro vero waar истина ja oui")
	falseWords = words("false f 0 no n 0.0 falsch faux falso onwaar ложь nein non")
)

func parseBool(value string) (yes, ok bool) {
	value = strings.ToLower(value)
	yes = slices.Contains(trueWords, value)
	return yes, yes || slices.Contains(falseWords, value)
}

func readAdmin(d *draft, value string) error {
	yes, ok := parseBool(value)
	if d.IsAdmin = yes; !ok {
		return errNotFlag
	}
	return nil
}

// readFlag also takes the time at which something became true.
func readFlag(set func(*draft, bool)) func(*draft, string) error {
	return func(d *draft, value string) error {
		switch yes, ok := parseBool(value); {
		case ok, isZeroTime(value):
			set(d, yes)
		case d.reader.isTime(value):
			set(d, true)
		default:
			return errNotFlag
		}
		return nil
	}
}

var (
	activeWords = words("active enabled")
	// banWords mean a ban in whichever column they stand. The rest of lockWords do so in a status.
	banWords  = words("locked blocked banned suspended deactivated terminated")
	lockWords = append(words("disabled inactive"), banWords...)
)

func readStatus(d *draft, value string) error {
	switch value = strings.ToLower(value); {
	case slices.Contains(activeWords, value):
		d.saysActive = true
	case slices.Contains(lockWords, value):
		d.locked = true
	case value == string(identity.Deleted):
		d.deleted = true
	default:
		d.locked = true
		return unreadable{errors.New("write active, locked or deleted. For a column of true and false, give --column 'HEADING=active' or 'HEADING=locked'"), wholeRow}
	}
	return nil
}

// readPlan notes whether the plan is meant as a gift. Under the plain heading, it may be the one that is paid for.
func readPlan(d *draft, plan string) error {
	if !identity.IsText(plan) {
		return errNotText
	}
	key := columnKey(d.reader.heading)
	d.GrantedPlan, d.planIsGranted = plan, key != "plan" || d.reader.chosen[key] != nil
	return nil
}

const maxGroupName = 255

// readGroups takes a JSON array, one of PostgreSQL's, or names between commas, semicolons, bars or line ends.
func readGroups(d *draft, value string) error {
	var names []string
	var items []json.RawMessage
	if json.Unmarshal([]byte(value), &items) == nil {
		for _, item := range items {
			names = append(names, groupName(item))
		}
	} else {
		names = strings.FieldsFunc(strings.Trim(value, "{}[],;| "), func(r rune) bool { return strings.ContainsRune(",;|\n", r) })
	}
	for _, name := range names {
		// Keycloak writes a group as its path.
		name = strings.TrimPrefix(strings.Trim(name, " \t\r\"'"), "/")
		if name == "" || len(name) > maxGroupName || !identity.IsText(name) {
			return errors.New("write names of up to 255 bytes, with commas between them")
		}
		d.Groups = append(d.Groups, name)
	}
	return nil
}

// groupName reads a name or a number, a list of one name, or an object that has one.
func groupName(item json.RawMessage) string {
	var object struct{ Slug, Path, Name string }
	if item[0] == '{' && json.Unmarshal(item, &object) == nil {
		return cmp.Or(object.Slug, object.Path, object.Name)
	}
	if text, isList := jsonValue(item, true); !isList {
		return text
	}
	return ""
}
