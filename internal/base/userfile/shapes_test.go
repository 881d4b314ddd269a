package userfile_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var uuidStart = regexp.MustCompile(`^[0-9a-f]{8}-[0-9a-f-]{27}$`)

// describe returns a line for each row: its id, the start of its email, and whatever is special about it.
func describe(file *userfile.File) string {
	if len(file.Faults) > 0 {
		return file.Faults.Error()
	}
	var lines []string
	for _, row := range file.Rows {
		name, _, _ := strings.Cut(row.Email, "@")
		parts := []string{uuidStart.ReplaceAllString(row.ID, "UUID"), name}
		for _, p := range []struct {
			text string
			has  bool
		}{
			{"locked", row.Status == identity.Locked},
			{"unconfirmed", !row.EmailVerified},
			{"no-password", row.PasswordHash == ""},
			{"totp", row.TOTPSeed == testenv.OldSeed},
			{"wrong-totp", row.TOTPSeed != testenv.OldSeed && row.TOTPSeed != ""},
			{"admin", row.IsAdmin},
			{fmt.Sprint(row.Groups), row.Groups != nil},
			{row.Role + row.TenantID + row.GrantedPlan + row.Customer, true},
			{"Zoë", strings.HasPrefix(row.DisplayName(), "Zoë")},
		} {
			if p.has {
				parts = append(parts, p.text)
			}
		}
		lines = append(lines, strings.Join(strings.Fields(strings.Join(parts, " ")), " "))
	}
	return strings.Join(lines, "; ")
}

func wantRows(t *testing.T, file *userfile.File, want string) {
	t.Helper()
	if got := describe(file); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func wantFault(t *testing.T, file *userfile.File, want string) {
	t.Helper()
	if got := file.Faults.Error(); !strings.Contains(got, want) {
		t.Errorf("got the faults %q, want %q", got, want)
	}
}

const auth0Users = "auth0|65f1c0de00000000000000a1 ada Zoë; auth0|legacy-2 banned locked; auth0|65f1c0de00000000000000a3 unconfirmed unconfirmed"

var exports = []struct {
	from  string
	files []string
	want  string
}{
	{"auth0", []string{"auth0-hashes.ndjson", "auth0-profiles.ndjson"}, auth0Users},
	{"auth0", []string{"auth0-profiles.ndjson", "auth0-hashes.ndjson"}, auth0Users},
	{"clerk", []string{"clerk.csv"}, "user_2a1 ada Zoë; user_2a2 banned locked; user_2a3 unconfirmed unconfirmed; user_2a4 careful totp"},
	{"firebase", []string{"firebase.json"}, "Fb1 ada Zoë; Fb2 banned locked; Fb3 unconfirmed unconfirmed"},
	{"firebase", []string{"firebase.csv"}, "Fb1 ada Zoë; Fb2 banned locked; Fb3 unconfirmed unconfirmed"},
	{"keycloak", []string{"keycloak.json"}, "UUID ada [Staff/Night shift Staff] Zoë; UUID banned locked; UUID careful totp; UUID unconfirmed unconfirmed"},
	{"supabase", []string{"supabase.csv"}, "UUID ada; UUID banned locked; UUID unconfirmed unconfirmed"},
	{"django", []string{"django.json"}, "1 ada [Staff] Zoë; 2 banned locked; 3 careful totp; 4 social no-password"},
	{"ASP.NET Identity", []string{"aspnet.csv"}, "UUID ada; UUID banned locked; UUID unconfirmed unconfirmed; UUID careful totp"},
	{"wordpress", []string{"wordpress.csv"}, "1 ada Zoë; 2 banned locked; 3 early"},
	{"better-auth", []string{"better-auth.csv"}, "Ba1 ada Zoë; Ba2 banned locked; Ba3 unconfirmed unconfirmed"},
	{"authelia", []string{"authelia.yml"}, "007 ada [Staff] Zoë; banned banned locked"},
	{"htpasswd", []string{"htpasswd.txt"}, "ada ada; banned@example.com banned locked; early early"},
	{"table", []string{"rails.csv"}, "1 ada [Staff] Zoë; 2 banned locked; 3 unconfirmed unconfirmed; 4 careful totp"},
	{"werkzeug", []string{"flask.json"}, "1 ada; 2 banned locked"},
	{"spring", []string{"spring.csv"}, "1 ada; 2 banned locked"},
	{"table", []string{"staff.xlsx"}, "1001 ada [Staff] Zoë; 1002 banned locked"},
}

func separatedBy(separator rune) func(name, text string) string {
	return func(name, text string) string {
		if !strings.HasSuffix(name, ".csv") {
			return text
		}
		rows, _ := csv.NewReader(strings.NewReader(text)).ReadAll()
		var out strings.Builder
		w := csv.NewWriter(&out)
		w.Comma = separator
		_ = w.WriteAll(rows)
		return out.String()
	}
}

var waysToSave = map[string]func(name, text string) string{
	"as it is":        func(_, text string) string { return text },
	"byte-order mark": func(_, text string) string { return "\ufeff" + text },
	"CRLF":            func(_, text string) string { return strings.ReplaceAll(text, "\n", "\r\n") },
	"CR":              func(_, text string) string { return strings.ReplaceAll(text, "\n", "\r") },
	"UTF-16":          func(_, text string) string { return encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), text) },
	"Windows-1252":    func(_, text string) string { return encode(charmap.Windows1252, text) },
	"no last newline": func(_, text string) string { return strings.TrimSpace(text) },
	"empty lines":     func(_, text string) string { return "\n" + strings.ReplaceAll(text, "\n", "\n\n") },
	"semicolons":      separatedBy(';'),
	"tabs":            separatedBy('\t'),
	"a named separator and a title": func(name, text string) string {
		if !strings.HasSuffix(name, ".csv") {
			return text
		}
		return "sep=,\nOur users,,,\n" + text
	},
	"JSON on one line": func(_, text string) string {
		var out bytes.Buffer
		if json.Compact(&out, []byte(text)) != nil {
			return text
		}
		return out.String()
	},
}

func TestEachSystemsExportReadsTheSameHoweverItIsSaved(t *testing.T) {
	for _, e := range exports {
		t.Run(e.files[0], func(t *testing.T) {
			options := userfile.Options{EmailDomain: "example.com", FirebaseHashConfig: testenv.Export("firebase-hash-config.txt")}
			saved := func(save func(name, text string) string) (texts []string) {
				for _, name := range e.files {
					texts = append(texts, save(name, testenv.Export(name)))
				}
				return texts
			}
			want := readWith(t, options, saved(waysToSave["as it is"])...)
			wantRows(t, want, e.want)
			same := func(way string, got *userfile.File) {
				if diff := cmp.Diff(want.Rows, got.Rows, cmp.Comparer(func(_, _ userfile.Place) bool { return true })); diff != "" {
					t.Errorf("%s: %v\n%s", way, got.Faults, diff)
				}
			}
			for way, save := range waysToSave {
				if !strings.HasSuffix(e.files[0], ".xlsx") {
					same(way, readWith(t, options, saved(save)...))
				}
			}
			options.From = e.from
			same("in one file, with --from", readWith(t, options, strings.Join(saved(waysToSave["as it is"]), "")))
		})
	}
}

func TestHalfOfAuth0sExportSaysWhatItLacks(t *testing.T) {
	for name, want := range map[string]string{"auth0-hashes.ndjson": "do not say who is blocked", "auth0-profiles.ndjson": "have no passwords"} {
		file := read(t, testenv.Export(name))
		if len(file.Rows) != 3 || !file.Rows[0].InParts || !strings.Contains(strings.Join(file.Notes, " "), want) {
			t.Errorf("%s gives %s, with the notes %q", name, describe(file), file.Notes)
		}
	}
}

func TestRecordsThatBelongTogetherAreJoined(t *testing.T) {
	hash := `{"_id":{"$oid":"a1"},"connection":"db","email":"ada@example.com","email_verified":true,"passwordHash":"` + bcrypt + `"}`
	linked := `{"user_id":"google-oauth2|7","email":"ada@example.com","email_verified":true,"blocked":true,
		"identities":[{"provider":"google-oauth2","user_id":7},{"provider":"auth0","user_id":"a1"}]}`
	wantRows(t, readWith(t, userfile.Options{}, hash, linked), "google-oauth2|7 ada locked")
	wantFault(t, readWith(t, userfile.Options{}, hash, `{"user_id":"auth0|a1","email":"eve@example.com","identities":[]}`),
		"line 1 of file2: email: it is not the one that line 1 of file1 has for this id")
	wantRows(t, readWith(t, userfile.Options{}, "user_id,email,email_verified,logins_count,blocked,multifactor\n'auth0|a1,'ada@example.com,true,1,true,[]", hash),
		"auth0|a1 ada locked")

	user, account := "id,email,banned\nu1,ada@example.com,1\n", "id,userId,providerId,password\na9,u1,credential,"+testenv.OldHash("better-auth")
	wantRows(t, readWith(t, userfile.Options{}, user, account), "u1 ada locked")
	wantRows(t, readWith(t, userfile.Options{}, account, user), "u1 ada locked")
	wantRows(t, read(t, "id,email,providerId,userId,password\nu2,bob@example.com,,,"), "u2 bob no-password")
	wantFault(t, readWith(t, userfile.Options{}, user, user), "line 2 of file2: id: u1 is on line 2 of file1 too")
}

func TestAHashThatDoesNotSayWhatItIsNeedsItsSystemNamed(t *testing.T) {
	for system, vector := range map[string]string{"aspnet": "aspnet v3", "better-auth": "better-auth", "wordpress": "passlib md5"} {
		text := "email,password\nada@example.com," + testenv.OldHash(vector)
		wantFault(t, read(t, text), "--from "+system)
		wantRows(t, readWith(t, userfile.Options{From: system}, text), "ada")
	}
}

func TestFirebaseNeedsItsHashParametersEvenToSkip(t *testing.T) {
	file := readWith(t, userfile.Options{SkipUnreadable: true}, testenv.Export("firebase.json"))
	if wantFault(t, file, "--firebase-hash-config FILE"); len(file.Faults) != 1 {
		t.Errorf("it is said %d times", len(file.Faults))
	}
	config := testenv.Export("firebase-hash-config.txt")
	for _, wrong := range []string{strings.Replace(config, "mem_cost: 14", "mem_cost: 30", 1), strings.Replace(config, "rounds", "turns", 1), "hunter2"} {
		if _, err := userfile.Read(userfile.Options{FirebaseHashConfig: wrong}); err == nil || strings.Contains(err.Error(), config[60:80]) {
			t.Errorf("%s: got %v", wrong, err)
		}
	}
}

func TestWhatKeycloakDemandedOfAUserIsNotLost(t *testing.T) {
	realm := testenv.Export("keycloak.json")
	changed := func(old, replacement string) *userfile.File {
		return read(t, strings.Replace(realm, old, replacement, 1))
	}
	wantFault(t, changed(`\"digits\":6`, `\"digits\":8`), "--drop-second-factors")
	wantFault(t, changed(`HmacSHA1`, `HmacSHA256`), "--drop-second-factors")
	wantFault(t, changed(`"type": "otp"`, `"type": "webauthn"`), "--drop-second-factors")
	wantFault(t, changed(`"requiredActions": []`, `"requiredActions": ["UPDATE_PASSWORD"]`), "would make the user replace")
	wantFault(t, changed(`"locale"`, `"suspended"`), `the column "attributes.suspended" may say who is locked out`)
}

func TestADjangoDumpWithoutItsGroupsSaysSo(t *testing.T) {
	var records []map[string]any
	_ = json.Unmarshal([]byte(testenv.Export("django.json")), &records)
	without := func(model string) string {
		text, _ := json.Marshal(slices.DeleteFunc(slices.Clone(records), func(r map[string]any) bool { return r["model"] == model }))
		return string(text)
	}
	wantFault(t, read(t, without("auth.group")), "dump auth.group too")
	wantFault(t, read(t, without("otp_totp.totpdevice")), "--drop-second-factors") // The device of backup codes is left.
	wantRows(t, readWith(t, userfile.Options{Ignore: []string{"groups"}}, without("auth.group")), "1 ada Zoë; 2 banned locked; 3 careful totp; 4 social no-password")
}

func TestDjangosOtherModelsAreNoUsersAndHideNothing(t *testing.T) {
	with := func(record string, options userfile.Options) *userfile.File {
		return readWith(t, options, `[{"model":"auth.user","pk":1,"fields":{"password":"`+bcrypt+`","email":"ada@example.com"}},`+record+`]`)
	}
	wantRows(t, with(`{"model":"news.reader","pk":7,"fields":{"email":"eve@example.com","is_active":true}}`, userfile.Options{}), "1 ada")
	profile := `{"model":"forum.profile","pk":7,"fields":{"user":1,"is_banned":true}}`
	wantFault(t, with(profile, userfile.Options{}), "--ignore-column 'is_banned'")
	wantRows(t, with(profile, userfile.Options{Ignore: []string{"is_banned"}}), "1 ada")
	device := `{"model":"otp_totp.totpdevice","pk":7,"fields":{"user":["ada"],"confirmed":true,"key":"00112233445566778899","step":30}}`
	wantFault(t, with(device, userfile.Options{SkipUnreadable: true}), "this second factor is of no user in the file")
	wantRows(t, with(device, userfile.Options{DropSecondFactors: true}), "1 ada")
}
