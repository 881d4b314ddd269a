package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// The adapters here serve both as query arguments and as scan targets, so one list of fields does for both.

// millis stores a time as Unix milliseconds, and the zero time as NULL.
type millis struct{ t *time.Time }

func (m millis) Value() (driver.Value, error) {
	if m.t.IsZero() {
		return nil, nil
	}
	return m.t.UnixMilli(), nil
}

func (m millis) Scan(src any) error {
	var n sql.NullInt64
	err := n.Scan(src)
	if n.Valid {
		*m.t = time.UnixMilli(n.Int64).UTC()
	}
	return err
}

// optionalMillis is millis for a time that is nil when absent.
type optionalMillis struct{ t **time.Time }

func (m optionalMillis) Value() (driver.Value, error) {
	if *m.t == nil {
		return nil, nil
	}
	return millis{*m.t}.Value()
}

func (m optionalMillis) Scan(src any) error {
	if src == nil {
		return nil
	}
	*m.t = new(time.Time)
	return millis{*m.t}.Scan(src)
}

// nullable stores the empty string as NULL, which a unique index lets repeat.
type nullable struct{ s *string }

func (n nullable) Value() (driver.Value, error) {
	if *n.s == "" {
		return nil, nil
	}
	return *n.s, nil
}

func (n nullable) Scan(src any) error {
	var s sql.NullString
	err := s.Scan(src)
	*n.s = s.String
	return err
}

// asJSON stores a value as JSON text.
type asJSON struct{ v any }

func (j asJSON) Value() (driver.Value, error) {
	data, err := json.Marshal(j.v)
	return string(data), err
}

func (j asJSON) Scan(src any) error {
	var s sql.NullString
	if err := s.Scan(src); err != nil {
		return err
	}
	return json.Unmarshal([]byte(s.String), j.v)
}

// placeholders returns "$1, $2, …" for a comma-separated list of columns.
func placeholders(columns string) string {
	marks := make([]string, strings.Count(columns, ",")+1)
	for i := range marks {
		marks[i] = fmt.Sprintf("$%d", i+1)
	}
	return strings.Join(marks, ", ")
}

// insertInto returns the statement that inserts one row.
func insertInto(table, columns string) string {
	return "INSERT INTO " + table + " (" + columns + ") VALUES (" + placeholders(columns) + ")"
}

// updateByID returns the statement that rewrites one row. The first column is its id.
func updateByID(table, columns string) string {
	_, rest, _ := strings.Cut(columns, ",")
	_, marks, _ := strings.Cut(placeholders(columns), ",")
	return "UPDATE " + table + " SET (" + rest + ") = (" + marks + ") WHERE id = $1"
}
