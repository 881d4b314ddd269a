// Package userfile reads lists of users as people and other systems save them, and writes one that spreadsheets can
// safely open. It knows no database: what a file says is checked only against itself.
package userfile

import (
	"bufio"
	"fmt"
	"io"
	"maps"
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
	// Deleted counts the rows that were skipped because their user is deleted.
	Deleted int
	// Notes tell whoever gave the file what was assumed or left out.
	Notes []string
}

// Row is one user. Their ID is empty, and their times are unset, where the file has none.
// TenantID is as the file has it: an id or a slug.
type Row struct {
	identity.User
	// Subject is the id of the Keycloak account that they have already, if any.
	Subject string
	Line    int
}

// Fault says what is wrong with a line. It quotes no value but a valid email or id, since any other might be a secret.
type Fault struct {
	Line    int
	Message string
}

// Faults is every fault of a file.
type Faults []Fault

// Add appends a fault.
func (f *Faults) Add(line int, format string, args ...any) {
	*f = append(*f, Fault{line, fmt.Sprintf(format, args...)})
}

// Error has one line for each fault, in the order of the file.
func (f Faults) Error() string {
	var lines []string
	for _, fault := range slices.SortedStableFunc(slices.Values(f), func(a, b Fault) int { return a.Line - b.Line }) {
		lines = append(lines, fmt.Sprintf("line %d: %s", fault.Line, fault.Message))
	}
	return strings.Join(lines, "\n")
}

// Read reads CSV, JSON or JSON Lines, whichever it finds. now decides whether a ban still holds.
// It returns an error only if the input cannot be read; what is wrong with its content is in Faults.
func Read(input io.Reader, now time.Time) (*File, error) {
	r := reader{now: now, emails: map[string]int{}, ids: map[string]int{}, subjects: map[string]int{}, ignored: map[string]bool{}}
	text, head, err := openText(input)
	if err != nil {
		return nil, err
	}
	if err := r.read(text, head); err != nil {
		return nil, err
	}
	r.finish()
	return &r.File, nil
}

// reader is one call of Read.
type reader struct {
	File
	now     time.Time
	charset charset
	// emails, ids and subjects hold the line on which each was first seen.
	emails, ids, subjects map[string]int
	ignored               map[string]bool
	saysVerified          bool
}

func (r *reader) read(text *bufio.Reader, head string) error {
	switch {
	case strings.HasPrefix(head, "PK\x03\x04"), strings.HasPrefix(head, "\xd0\xcf\x11\xe0"):
		r.Faults.Add(1, "this is a workbook or an archive; save the users as CSV UTF-8")
		return nil
	case jsonStart.MatchString(head):
		return r.readJSON(text)
	default:
		return r.readCSV(text, head)
	}
}

// columnsOf returns the column for each name, or nil for one that is ignored.
func (r *reader) columnsOf(names []string) ([]*column, error) {
	found := make([]*column, len(names))
	hasGrants := slices.ContainsFunc(names, func(name string) bool { return columnKey(name) == columnKey(grantedPlanHeading) })
	for i, name := range names {
		key := columnKey(name)
		c := columnsByKey[key]
		twin := slices.IndexFunc(found, func(other *column) bool { return c != nil && other != nil && other.name == c.name })
		switch {
		case key == "password":
			return nil, errPlaintext
		case key == "plan" && hasGrants: // Beside granted_plan, it is what the API works out, and may be paid for.
		case c == nil && key == "":
			r.ignored[fmt.Sprintf("number %d (no name)", i+1)] = true
		case c == nil:
			r.ignored[identity.CleanText(name, 40)] = true
		case twin >= 0:
			return nil, fmt.Errorf("two columns give %s; remove %q or %q", c.name, identity.CleanText(names[twin], 40), identity.CleanText(name, 40))
		default:
			found[i] = c
			r.saysVerified = r.saysVerified || c.name == "email_verified"
		}
	}
	return found, nil
}

// add checks one user's values, which are in the order of their columns.
func (r *reader) add(line int, columns []*column, values []string) {
	var d draft
	var faults Faults
	for i, c := range columns {
		if c == nil {
			continue
		}
		// The clone lets go of the rest of the line.
		if value := strings.Clone(strings.TrimSpace(values[i])); value != "" {
			if err := c.read(&d, value); err != nil {
				faults.Add(line, "%s: %v", c.name, err)
			}
		}
	}
	if d.settle(r.now); d.Status == identity.Deleted {
		r.Deleted++
		return
	}
	if !d.hasEmail {
		faults.Add(line, "email: it is missing; every user needs one")
	}
	if err := d.Normalize(); err != nil {
		faults.Add(line, "%v", err)
	}
	if first := firstSeen(r.emails, d.Email, line); first > 0 {
		faults.Add(line, "email: %s is on line %d too; addresses are compared without case", d.Email, first)
	}
	if first := firstSeen(r.ids, d.ID, line); first > 0 {
		faults.Add(line, "id: %s is on line %d too", d.ID, first)
	}
	if first := firstSeen(r.subjects, d.subject, line); first > 0 {
		faults.Add(line, "keycloak_user_id: %s is on line %d too", d.subject, first)
	}
	if r.Faults = append(r.Faults, faults...); faults == nil {
		r.Rows = append(r.Rows, &Row{User: d.User, Subject: d.subject, Line: line})
	}
}

// firstSeen returns the line that had a value before, or 0 if it is new or empty.
func firstSeen(seen map[string]int, value string, line int) int {
	first := seen[value]
	if first == 0 && value != "" {
		seen[value] = line
	}
	return first
}

// finish decides what only the whole file can show.
func (r *reader) finish() {
	switch c := r.charset; {
	case c.legacyLine > 0 && c.utf8Line > 0:
		r.Faults.Add(c.legacyLine, "a value is not UTF-8, though one on line %d is; retype it, or save the whole file as UTF-8", c.utf8Line)
	case c.legacyLine > 0:
		r.note("The file is not UTF-8, and was read as Windows-1252: line %d has %q. If that is wrong, save it as UTF-8.", c.legacyLine, c.legacySample)
	}
	if len(r.ignored) > 0 {
		r.note("Ignored columns: %s.", strings.Join(slices.Sorted(maps.Keys(r.ignored)), ", "))
	}
	if !r.saysVerified && len(r.Rows) > 0 {
		r.note("The file has no email_verified column, so every address counts as confirmed.")
		for _, row := range r.Rows {
			row.EmailVerified = true
		}
	}
}

func (r *reader) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}
