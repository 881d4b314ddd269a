package userfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// record is what a format has read at one place: values in the order of a layout's headings.
type record struct {
	place  Place
	layout *layout
	shape  *shape
	values []string
	// lists has the indexes of the values that are JSON arrays.
	lists []int
	// heading is that of the value that is being read.
	heading string
	// salt is for the hash, which is read late.
	salt string
}

// value returns the value under a heading, for a column that depends on another.
func (c *record) value(heading string) string {
	if i, found := c.layout.index[columnKey(heading)]; found {
		return strings.TrimSpace(c.values[i])
	}
	return ""
}

// draft is a user while the files are being read. Several records may add to it, so a flag is set, and never cleared.
type draft struct {
	*Row
	reader *reader
	shape  *shape
	// problems become faults only if the user is to be imported.
	problems []problem
	dates    []undecidedDate

	joined, hasEmail, anonymous, deleted bool
	verified, unverified                 bool
	locked, saysActive, banned, banEnded bool
	// hasSeed is also set by a seed that cannot be read. The others are what flags say.
	hasSeed, hasFactor, hasNoFactor, factorFlagEmpty bool
	markedActive, planIsGranted                      bool
}

// origin is a kind of record in one file.
type origin struct {
	file  string
	shape *shape
}

func (d *draft) setActive(yes bool) {
	if !yes {
		d.locked = true
		return
	}
	d.markedActive, d.reader.marksActive[origin{d.reader.file, d.reader.shape}] = true, true
}

func (d *draft) setVerified(yes bool) {
	d.verified, d.unverified = d.verified || yes, d.unverified || !yes
}

// loss is what an import does without, if it skips what is unreadable.
type loss int

const (
	notSkippable loss = iota
	onlyPassword
	wholeRow
)

// unreadable is an error that Options.SkipUnreadable gets past.
type unreadable struct {
	error
	loss loss
}

func (u unreadable) Unwrap() error { return u.error }

// errReported stands for a fault that has been reported once for the whole file.
var errReported = errors.New("reported already")

type problem struct {
	Fault
	loss loss
}

func (d *draft) complain(at Place, about string, err error) {
	if err != nil && !errors.Is(err, errReported) {
		u, _ := errors.AsType[unreadable](err)
		d.problems = append(d.problems, problem{Fault{at, fmt.Sprintf("%s: %v", about, err), u.loss != notSkippable}, u.loss})
	}
}

// add reads a record into a new draft, or into the one that it joins.
func (r *reader) add(line int, l *layout, values []string, lists []int) {
	r.record = record{place: r.at(line), layout: l, shape: l.shape, values: values, lists: lists}
	if l.shape.other != nil {
		l.shape.other(r)
		return
	}
	r.raiseDoubts()
	d := &draft{Row: &Row{Place: r.place}, reader: r, shape: l.shape}
	r.readSteps(d, l.steps[:l.idSteps])
	if first := r.byID[d.ID]; first != nil && (first.shape.joins || l.shape.joins) {
		first.joined = first.joined || first.shape != l.shape
		if d = first; !l.shape.joins {
			d.shape = l.shape
		}
	} else if r.drafts = append(r.drafts, d); first != nil {
		d.complain(r.place, idColumn, fmt.Errorf("%s is on %s too", d.ID, first.Place))
	} else if d.ID != "" {
		r.byID[d.ID] = d
	}
	r.readSteps(d, l.steps[l.idSteps:])
	// Where a table has no email column, the user name is often the email.
	if !d.hasEmail && !l.reads(emailColumn) && strings.Contains(d.PreferredUsername, "@") {
		d.complain(r.place, emailColumn, readEmail(d, d.PreferredUsername))
	}
}

func (r *reader) readSteps(d *draft, steps []step) {
	for _, s := range steps {
		value, at := "", s.indexes[0]
		for _, i := range s.indexes {
			switch next := strings.TrimSpace(r.values[i]); {
			case value == "":
				value, at = next, i
			case next != "" && next != value && s.twins == mustAgree:
				r.faultOnce(r.place, "two columns give %s, and they differ; give --ignore-column '%s' or --ignore-column '%s'", s.name, r.layout.labels[at], r.layout.labels[i])
			}
		}
		r.heading = r.layout.labels[at]
		if slices.Contains(r.lists, at) && !s.list {
			d.complain(r.place, r.heading, errors.New("it must be one value, not a list"))
		} else if value = cmp.Or(value, s.ifEmpty); value != "" {
			// The clone lets go of the rest of the line.
			d.complain(r.place, r.heading, s.read(d, strings.Clone(value)))
		}
	}
}
