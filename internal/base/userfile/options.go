package userfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/passhash"
)

// Options settle what a file does not say itself. Faults name them by the flags of "users import".
type Options struct {
	// Now decides whether a ban still holds.
	Now time.Time
	// From is one of Systems.
	From     string
	Encoding string
	// DateOrder is dmy, mdy or ymd.
	DateOrder string
	Sheet     string
	// EmailDomain gives an email to those who have only a user name.
	EmailDomain string
	// Columns has entries of the form HEADING=COLUMN, and Ignore has headings.
	Columns, Ignore []string
	// FirebaseHashConfig is the text that Firebase's console shows as the password hash parameters.
	FirebaseHashConfig string
	SkipUnreadable     bool
	DropSecondFactors  bool
}

// settings are Options that have been checked.
type settings struct {
	Options
	from      string
	encoding  encoding.Encoding
	dateOrder dateOrders
	firebase  *passhash.Firebase
	// chosen has the column for each heading that the options name, by its key. It is nil for one to ignore.
	chosen map[string]*column
	// unmet has those of them that no file has had so far.
	unmet map[string]string
}

func (o Options) check() (s settings, err error) {
	s = settings{Options: o, chosen: map[string]*column{}, unmet: map[string]string{}}
	if o.From != "" {
		i := slices.IndexFunc(Systems(), func(name string) bool { return strings.HasPrefix(columnKey(o.From), columnKey(name)) })
		if i < 0 {
			return s, fmt.Errorf("--from takes one of %s", strings.Join(Systems(), ", "))
		}
		s.from = Systems()[i]
	}
	if s.dateOrder = dateOrderNames[strings.ToLower(o.DateOrder)]; s.dateOrder == 0 {
		return s, errors.New("--date-order takes dmy, mdy or ymd")
	}
	s.EmailDomain = strings.TrimPrefix(o.EmailDomain, "@")
	if _, err := identity.ParseEmail("name@" + s.EmailDomain); o.EmailDomain != "" && err != nil {
		return s, errors.New("--email-domain takes a domain, such as example.com")
	}
	for _, heading := range o.Ignore {
		s.chosen[columnKey(heading)], s.unmet[columnKey(heading)] = nil, heading
	}
	for _, entry := range o.Columns {
		i := strings.LastIndex(entry, "=")
		heading, c := entry[:max(i, 0)], columnsByKey[columnKey(entry[i+1:])].column
		if heading == "" || c == nil {
			return s, fmt.Errorf("--column takes HEADING=COLUMN, where COLUMN is one of %s", strings.Join(columnNames(), ", "))
		}
		s.chosen[columnKey(heading)], s.unmet[columnKey(heading)] = c, heading
	}
	if s.encoding, err = encodingNamed(o.Encoding); err != nil {
		return s, err
	}
	if o.FirebaseHashConfig != "" {
		s.firebase, err = parseFirebaseConfig(o.FirebaseHashConfig)
	}
	return s, err
}

// firebaseParameter matches a line of what the console shows, and of the same as JSON.
var firebaseParameter = regexp.MustCompile(`(\w+)"?\s*[:=]\s*"?([\w+/=-]+)`)

func parseFirebaseConfig(text string) (*passhash.Firebase, error) {
	values := map[string]any{}
	for _, m := range firebaseParameter.FindAllStringSubmatch(text, -1) {
		if values[m[1]] = m[2]; m[1] == "rounds" || m[1] == "mem_cost" {
			values[m[1]] = json.Number(m[2])
		}
	}
	var f passhash.Firebase
	if data, err := json.Marshal(values); err != nil || json.Unmarshal(data, &f) != nil || f.SignerKey == "" || f.SaltSeparator == "" {
		return nil, errors.New("--firebase-hash-config: the file must have base64_signer_key, base64_salt_separator, rounds and mem_cost, as Firebase's console shows them")
	}
	if err := f.Check(); err != nil {
		return nil, fmt.Errorf("--firebase-hash-config: %w", err)
	}
	return &f, nil
}
