package store

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// ErrBadCursor refuses a cursor that no list gave out.
var ErrBadCursor = identity.Invalid("cursor", "cursor must be the next value of the page before.")

// Page asks for one part of a list.
type Page struct {
	Limit int
	// Cursor is what the page before returned, or empty for the first.
	Cursor string
	// Offset skips that many rows.
	Offset int
	// Search keeps the rows that contain it, in any case.
	Search string
}

// filter builds a WHERE clause.
type filter struct {
	conditions []string
	args       []any
}

// add takes a condition whose arguments are written %[1]s, %[2]s and so on.
func (f *filter) add(condition string, args ...any) {
	marks := make([]any, len(args))
	for i, arg := range args {
		marks[i] = f.mark(arg)
	}
	f.conditions = append(f.conditions, fmt.Sprintf(condition, marks...))
}

// mark adds an argument, and returns what stands for it in a condition.
func (f *filter) mark(arg any) string {
	f.args = append(f.args, arg)
	return "$" + strconv.Itoa(len(f.args))
}

// list is mark for the right side of an IN.
func (f *filter) list(values []string) string {
	marks := []string{"NULL"} // An empty list is no SQL.
	for _, v := range values {
		marks = append(marks, f.mark(v))
	}
	return "(" + strings.Join(marks, ", ") + ")"
}

// clone returns a filter that can be added to without changing this one.
func (f *filter) clone() filter { return filter{slices.Clone(f.conditions), slices.Clone(f.args)} }

// among keeps the rows whose column has one of the values.
func (f *filter) among(column string, values []string) {
	f.add(column + " IN " + f.list(values))
}

func (f *filter) where() string { return strings.Join(append(f.conditions, "TRUE"), " AND ") }

// search keeps the rows in which the text of expression contains text.
func (f *filter) search(expression, text string) {
	if strings.TrimSpace(text) == "" {
		return
	}
	var likes []string
	for _, spelling := range searchSpellings(text) {
		likes = append(likes, expression+` LIKE `+f.mark("%"+likeEscaper.Replace(spelling)+"%")+` ESCAPE '\'`)
	}
	f.conditions = append(f.conditions, "("+strings.Join(likes, " OR ")+")")
}

// searchSpellings returns what a search looks for: its text in lower case, and any other spelling of a domain in it.
func searchSpellings(text string) []string {
	if text = strings.ToLower(strings.TrimSpace(text)); strings.Contains(text, "@") {
		return identity.EmailSpellings(text)
	}
	return identity.DomainSpellings(text)
}

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// listing describes a list that is ordered by a time and then by id.
type listing[T any] struct {
	// from is the query up to its WHERE.
	from       string
	timeColumn string
	// idColumn is "id" if it is empty.
	idColumn    string
	newestFirst bool
	fields      func(*T) []any
	position    func(*T) (time.Time, string)
}

// page returns the rows, and the cursor of the next page if there is one. A cursor names a position, not an offset,
// so rows that come and go meanwhile neither repeat nor hide others.
func (l listing[T]) page(ctx context.Context, r Reader, f filter, p Page) (rows []T, next string, err error) {
	direction, after, idColumn := "ASC", ">", cmp.Or(l.idColumn, "id")
	if l.newestFirst {
		direction, after = "DESC", "<"
	}
	if err := f.beyond("("+l.timeColumn+", "+idColumn+") "+after, p.Cursor); err != nil {
		return nil, "", err
	}
	query := fmt.Sprintf("%s WHERE %s ORDER BY %s %s, %s %[4]s LIMIT %[6]d OFFSET %d",
		l.from, f.where(), l.timeColumn, direction, idColumn, p.Limit+1, p.Offset)
	if rows, err = all(ctx, r, l.fields, query, f.args...); len(rows) <= p.Limit {
		return rows, "", err
	}
	at, id := l.position(&rows[p.Limit-1])
	return rows[:p.Limit], base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d.%s", at.UnixMilli(), id)), nil
}

// beyond keeps the rows past a cursor, if there is one. comparison lacks only the cursor's position.
func (f *filter) beyond(comparison, cursor string) error {
	if cursor == "" {
		return nil
	}
	at, id, ok := parseCursor(cursor)
	if !ok {
		return ErrBadCursor
	}
	f.add(comparison+" (%s, %s)", at, id)
	return nil
}

func parseCursor(cursor string) (at int64, id string, ok bool) {
	raw, decodeErr := base64.RawURLEncoding.DecodeString(cursor)
	digits, id, found := strings.Cut(string(raw), ".")
	at, err := strconv.ParseInt(digits, 10, 64)
	return at, id, decodeErr == nil && found && err == nil && identity.IsText(id)
}
