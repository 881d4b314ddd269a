package config

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Fault is something wrong with a setting. It never holds a secret value.
type Fault struct {
	// Where is "gatehouse.yaml:12", "GATEHOUSE_SSO_URL", "--listen", or "" for a setting given in Go or not at all.
	Where string
	// Key is the setting, such as "sso.url" or "routes[2].match", or "" if the fault is not in one setting.
	Key string
	// Message says what is wrong, and the fix.
	Message string
}

func (f Fault) String() string {
	parts := slices.DeleteFunc([]string{f.Where, f.Key, f.Message}, func(s string) bool { return s == "" })
	text := strings.Join(parts, ": ")
	return identity.CleanText(text, len(text)) // a key may hold a line break
}

// AdvisesNewSecretKey reports whether the fault's fix is to make a secret key. That is right only for a new site.
func (f Fault) AdvisesNewSecretKey() bool {
	return f.Key == "secret_key" && strings.Contains(f.Message, "openssl rand")
}

// line is the line that Where names. Other places come after every line.
func (f Fault) line() int {
	if n, err := strconv.Atoi(f.Where[strings.LastIndexByte(f.Where, ':')+1:]); err == nil {
		return n
	}
	return math.MaxInt
}

// Faults is the error of Load and Resolve. It prints one fault a line.
type Faults []Fault

func (fs Faults) Error() string {
	lines := make([]string, len(fs))
	for i, f := range fs {
		lines[i] = f.String()
	}
	return strings.Join(lines, "\n")
}

// report gathers faults, and remembers where each setting was given.
type report struct {
	faults Faults
	places map[string]string
	faulty map[string]bool
}

func newReport() *report {
	return &report{places: map[string]string{}, faulty: map[string]bool{}}
}

// faultAt records a fault at a known place.
func (r *report) faultAt(where, key, format string, args ...any) {
	r.faults = append(r.faults, Fault{where, key, fmt.Sprintf(format, args...)})
	r.faulty[key] = true
}

// fault records a fault where key, or else the nearest setting around it, was given.
// It says nothing if one of those is at fault already, since this fault would only follow from that one.
func (r *report) fault(key, format string, args ...any) {
	var where string
	for k := key; k != ""; k = parentKey(k) {
		if r.faulty[k] {
			return
		}
		where = cmp.Or(where, r.places[k])
	}
	r.faultAt(where, key, format, args...)
}

// err returns the faults, by line, or nil.
func (r *report) err() error {
	if len(r.faults) == 0 {
		return nil
	}
	slices.SortStableFunc(r.faults, func(a, b Fault) int { return cmp.Compare(a.line(), b.line()) })
	return r.faults
}

func childKey(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

func itemKey(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

func parentKey(key string) string { return key[:max(strings.LastIndexAny(key, ".["), 0)] }
