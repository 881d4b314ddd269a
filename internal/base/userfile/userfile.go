// Package userfile reads lists of users as people and other systems save them, and writes one that spreadsheets can
// safely open. It knows no database: what a file says is checked only against itself.
//
// Each format (CSV, JSON, a workbook, YAML, htpasswd) yields records, which are headings with values. A layout says
// which column each heading is, from the tables in columns.go and shapes.go. The columns then fill in a draft, and
// finish.go turns the drafts into rows.
package userfile

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// File is what Read found.
type File struct {
	// Rows are the good ones. Use them only if there are no Faults.
	Rows   []*Row
	Faults Faults
	// Skipped names the rows and the passwords that Options.SkipUnreadable has left out.
	Skipped Faults
	// Deleted counts the rows that were left out because their user is deleted.
	Deleted int
	// DeletedOrLocked are the users who were left out, and whom the file has as deleted or locked.
	DeletedOrLocked []*Row
	// OtherIDs has the users of Rows who had a second account, by that one's id.
	OtherIDs map[string]*Row
	// Notes tell whoever gave the file what was assumed or left out.
	Notes []string
}

// Row is one user. Their ID is empty, and their times are unset, where the file has none.
// TenantID is as the file has it: an id or a slug.
type Row struct {
	identity.User
	Place
	// Subject is the id of the Keycloak account that they have already, and Customer their id at Stripe.
	Subject, Customer string
	// TOTPSeed is in base32.
	TOTPSeed string
	// Groups has the names of their groups.
	Groups []string
	// InParts says that the row's system exports a user in parts, of which one may have been imported before.
	InParts bool
}

// Place is a line of a file. File is empty if there is only one.
type Place struct {
	File string
	Line int
}

func (p Place) String() string {
	if p.File == "" {
		return fmt.Sprintf("line %d", p.Line)
	}
	return fmt.Sprintf("line %d of %s", p.Line, p.File)
}

// Fault says what is wrong with a line. It quotes no value but a valid email or id, since any other might be a secret.
type Fault struct {
	Place
	Message string
	// Skippable says that Options.SkipUnreadable would go on.
	Skippable bool
}

// Faults is every fault of a file.
type Faults []Fault

// Add appends a fault.
func (f *Faults) Add(at Place, format string, args ...any) {
	*f = append(*f, Fault{Place: at, Message: fmt.Sprintf(format, args...)})
}

// Error has one line for each fault, in the order of the file.
func (f Faults) Error() string {
	var lines []string
	for _, fault := range slices.SortedStableFunc(slices.Values(f), func(a, b Fault) int {
		return cmp.Or(strings.Compare(a.File, b.File), a.Line-b.Line)
	}) {
		lines = append(lines, fmt.Sprintf("%s: %s", fault.Place, fault.Message))
	}
	return strings.Join(lines, "\n")
}

// Input is a file to read.
type Input struct {
	Name string
	io.Reader
}

// Read reads files as one list, each in whichever format it has. It returns an error only for wrong options, or for an
// input that cannot be read; what is wrong with its content is in Faults.
func Read(options Options, inputs ...Input) (*File, error) {
	r, err := newReader(options)
	if err != nil {
		return nil, err
	}
	for _, input := range inputs {
		if r.charset = (charset{}); len(inputs) > 1 {
			r.file = identity.CleanText(input.Name, 255)
		}
		if err := r.read(input); err != nil {
			return nil, err
		}
		r.reportCharset()
	}
	r.finish()
	return &r.File, nil
}

// reader is one call of Read.
type reader struct {
	File
	settings
	// file, charset and serialEpoch are those of the input that is being read.
	file        string
	charset     charset
	serialEpoch time.Time
	// record is the one that is being read.
	record

	layouts map[layoutID]*layout
	drafts  []*draft
	// linked leads from the id of an account to the user whose other account it is.
	byID, linked map[string]*draft
	// dateOrders are those that fit every date so far.
	dateOrders dateOrders
	// groupNames has the names of the groups that Django's users list by number.
	groupNames map[string]string
	// reported has the faults that are about a whole column, so that each is reported once.
	reported, ignored map[string]bool
	// traits remembers what each unknown heading suggests.
	traits map[string]traits
	// marksActive has the files and shapes in which a user is marked as active.
	marksActive  map[origin]bool
	saysVerified bool
	otherRows    int
}

func newReader(options Options) (*reader, error) {
	s, err := options.check()
	return &reader{
		settings: s, dateOrders: anyOrder, layouts: map[layoutID]*layout{}, byID: map[string]*draft{}, linked: map[string]*draft{},
		groupNames: map[string]string{}, reported: map[string]bool{}, ignored: map[string]bool{},
		traits: map[string]traits{}, marksActive: map[origin]bool{}, File: File{OtherIDs: map[string]*Row{}},
	}, err
}

func (r *reader) read(input io.Reader) error {
	r.serialEpoch = epoch1900
	raw, head, err := peek(input)
	switch {
	case err != nil:
		return err
	case strings.HasPrefix(head, "PK\x03\x04"):
		return r.readWorkbook(raw)
	case strings.HasPrefix(head, "\xd0\xcf\x11\xe0"):
		r.fault(1, "this workbook is in the old .xls format, or has a password; save it as .xlsx without one, or as CSV UTF-8")
		return nil
	case r.Sheet != "":
		r.fault(1, "--sheet is only for a workbook, and this is none")
		return nil
	case strings.HasPrefix(head, "\x1f\x8b"):
		r.fault(1, "this file is compressed; unpack it with gunzip first")
		return nil
	}
	text, head, err := r.openText(raw, head)
	if err != nil {
		return err
	}
	return r.readText(text, head)
}

func (r *reader) readText(text *bufio.Reader, head string) error {
	switch {
	case jsonStart.MatchString(head):
		return r.readJSON(text, head)
	case autheliaStart.MatchString(head):
		return r.readAuthelia(text)
	}
	if h := r.findCSVHeader(head); h.line > 0 {
		return r.readCSV(text, h)
	}
	if h, found := firebaseCSV(head); found {
		return r.readCSV(text, h)
	}
	if r.from == htpasswd.name || htpasswdLine.MatchString(head) {
		return r.readHtpasswd(text)
	}
	r.fault(1, "there is no header row with an email column; start CSV with a line such as email,password_hash, and JSON with [ or {. %s", nameTheEmail)
	return nil
}

const nameTheEmail = "If the column has another name, give --column 'NAME=email'"

func (r *reader) at(line int) Place { return Place{r.file, line} }

func (r *reader) fault(line int, format string, args ...any) {
	r.Faults.Add(r.at(line), format, args...)
}

// faultOnce is for a fault that many rows would have, and that one flag settles.
func (r *reader) faultOnce(at Place, format string, args ...any) {
	if message := fmt.Sprintf(format, args...); !r.reported[message] {
		r.reported[message] = true
		r.Faults.Add(at, "%s", message)
	}
}

func (r *reader) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}
