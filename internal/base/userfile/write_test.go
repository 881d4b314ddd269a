package userfile_test

import (
	"encoding/csv"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
)

// A fixed seed keeps runs repeatable. -rapid.seed tries another.
func init() { _ = flag.Set("rapid.seed", "1") }

func write(t interface{ Fatal(...any) }, list []identity.User, withHashes bool) string {
	var out strings.Builder
	w, err := userfile.NewWriter(&out, withHashes)
	if err != nil {
		t.Fatal(err)
	}
	for _, u := range list {
		if err := w.Write(&u); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

var awkwardText = rapid.OneOf(
	rapid.StringMatching(`(['=+@;," |a-]|NULL|null|\\N|＝|é){0,6}`),
	rapid.Map(rapid.String(), func(s string) string { return identity.CleanText(s, 255) }),
)

func drawUsers(t *rapid.T) (list []identity.User) {
	for i := range rapid.IntRange(1, 4).Draw(t, "users") {
		u := identity.User{
			ID:            fmt.Sprint(rapid.StringMatching(`[-@|a0]{0,3}`).Draw(t, "id"), i),
			Email:         fmt.Sprint(rapid.StringMatching(`[-+='|aé]{0,3}`).Draw(t, "email"), i, "@example.com"),
			EmailVerified: rapid.Bool().Draw(t, "verified"), IsAdmin: rapid.Bool().Draw(t, "admin"),
			PasswordHash: rapid.SampledFrom([]string{"", bcrypt, argon2}).Draw(t, "hash"),
			CreatedAt:    time.UnixMilli(rapid.Int64Range(0, 1<<42).Draw(t, "created")).UTC(),
			Status:       identity.Active,
		}
		if rapid.Bool().Draw(t, "locked") {
			u.Status, u.LockedAt = identity.Locked, &now
		}
		name := rapid.StringMatching(`[-a:]{0,3}`)
		u.Role, u.GrantedPlan, u.TenantID = name.Draw(t, "role"), name.Draw(t, "plan"), name.Draw(t, "tenant")
		for _, f := range u.Fields() {
			*f.Value = strings.TrimSpace(awkwardText.Draw(t, f.Name))
		}
		list = append(list, u)
	}
	return list
}

func TestWhatIsWrittenReadsBackTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawUsers(t)
		if diff := cmp.Diff(want, users(t, write(t, want, true))); diff != "" {
			t.Error(diff)
		}
	})
}

func TestNoCellIsAFormulaWhicheverSeparatorTheSpreadsheetUses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := write(t, drawUsers(t), true)
		for _, separator := range ",;" {
			sheet := csv.NewReader(strings.NewReader(text))
			sheet.Comma, sheet.LazyQuotes, sheet.FieldsPerRecord = separator, true, -1
			rows, err := sheet.ReadAll()
			if err != nil {
				t.Fatal(err)
			}
			for _, row := range rows {
				for _, cell := range row {
					if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
						t.Errorf("split at %c, the cell %q is a formula", separator, cell)
					}
				}
			}
		}
	})
}

func TestAnExportIsUTF8ForExcelAndHasNoHashesUnlessAsked(t *testing.T) {
	got := write(t, []identity.User{{
		ID: "1", Email: "a@example.com", PasswordHash: bcrypt, Status: identity.Active, CreatedAt: now,
		Profile: identity.Profile{Name: "=1+1", FirstName: "'=x", LastName: "'t Hooft", PhoneNumber: "+49 30 1234"},
	}}, false)
	want := "\ufeffid,email,email_verified,is_admin,status,locked_at,created_at," +
		"name,first_name,last_name,preferred_username,phone_number,country,city,address,zip_code,avatar,role,plan,tenant\n" +
		"1,a@example.com,false,false,active,,2026-01-01T00:00:00.000Z,'=1+1,''=x,'t Hooft,,'+49 30 1234,,,,,,,,\n"
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
