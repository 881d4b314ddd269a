package store

import (
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func FuzzCursor(f *testing.F) {
	f.Add(int64(-1), "a.b")
	f.Add(int64(1), "MS4A")
	f.Fuzz(func(t *testing.T, at int64, text string) {
		if _, id, ok := parseCursor(text); ok && !identity.IsText(id) {
			t.Errorf("%q would reach the database", id)
		}
		gotAt, id, ok := parseCursor(base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d.%s", at, text)))
		if ok != identity.IsText(text) || gotAt != at || id != text {
			t.Errorf("got %d, %q, %t", gotAt, id, ok)
		}
	})
}
