package userfile_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	bcrypt = "$2b$10$abcdefghijklmnopqrstuvABCDEFGHIJKLMNOPQRSTUVWXYZ01234"
	argon2 = "$argon2id$v=19$m=19456,t=2,p=1$c29tZXNhbHRzb21lc2FsdA$c29tZXNhbHRzb21lc2FsdHNvbWVzYWx0c29tZXNhbHQ"

	cleanCSV = "id,email,password_hash,email_verified,is_admin,status,first_name\n" +
		"9007199254740993,ada@example.com," + bcrypt + ",true,false,active,Zoë\n" +
		"b-2,bob@example.com,,false,true,locked,\n"
	adaJSON = `{"id": 9007199254740993, "email": "ada@example.com", "passwordHash": "` + bcrypt + `", "emailVerified": true, "firstName": "Zoë"}`
	bobJSON = `{"id": "b-2", "email": "bob@example.com", "password_hash": null, "is_admin": 1, "status": "locked"}`
)

var now = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func read(t interface{ Fatal(...any) }, text string) *userfile.File {
	return readWith(t, userfile.Options{}, text)
}

func readWith(t interface{ Fatal(...any) }, options userfile.Options, texts ...string) *userfile.File {
	var inputs []userfile.Input
	for i, text := range texts {
		inputs = append(inputs, userfile.Input{Name: fmt.Sprint("file", i+1), Reader: strings.NewReader(text)})
	}
	options.Now = now
	file, err := userfile.Read(options, inputs...)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// users returns the users of a file that must have no fault.
func users(t interface{ Fatal(...any) }, text string) (list []identity.User) {
	file := read(t, text)
	if len(file.Faults) > 0 {
		t.Fatal(file.Faults)
	}
	for _, row := range file.Rows {
		list = append(list, row.User)
	}
	return list
}

func encode(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

func edited(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(cleanCSV) }

var savedForms = map[string]string{
	"clean":                    cleanCSV,
	"byte-order mark":          "\ufeff" + cleanCSV,
	"UTF-16LE":                 encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edited(",", "\t", "\n", "\r\n")),
	"UTF-16BE":                 encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cleanCSV),
	"UTF-16LE without a mark":  encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), cleanCSV),
	"UTF-16BE without a mark":  encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanCSV),
	"UTF-32":                   encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanCSV),
	"Windows-1252":             encode(charmap.Windows1252, cleanCSV),
	"CR line ends":             edited("\n", "\r"),
	"no last line end":         strings.TrimSpace(cleanCSV),
	"semicolons":               edited(",", ";"),
	"tabs":                     edited(",", "\t"),
	"a named separator":        "sep=^\r\n" + edited(",", "^"),
	"spaces around values":     edited(",", " , "),
	"an empty last column":     edited("\n", ",\n"),
	"a title":                  "[Export] by ops@example.com, \"email\" list\n,,,\n\n" + cleanCSV,
	"a title that is a column": "Email\n" + cleanCSV,
	"empty rows":               edited("\n", "\n\n,,,,,,\n  \n"),
	"headings as typed":        edited("email,", " E-Mail ,", "password_hash", "Encrypted Password", "is_admin", "isAdmin", "id,", "ID,"),
	"TRUE and F":               edited("true", "TRUE", "false", "F"),
	"t and 0":                  edited("true", "t", "false", "0"),
	"1 and no":                 edited("true", "1", "false", "no"),
	"yes and nothing":          edited("true", "Yes", "false", ""),
	"blocked":                  edited("locked", "Blocked"),
	"NULL":                     edited(",,", ",NULL,", ",\n", `,\N`+"\n"),
	"capitals in an address":   edited("ada@", " Ada@"),
	"a JSON array":             "[\n" + adaJSON + ",\n" + bobJSON + "\n]",
	"JSON under users":         `{"total": 2, "users": [` + adaJSON + "," + bobJSON + `], "next": null}`,
	"JSON Lines":               adaJSON + "\r\n\r\n" + bobJSON + "\r\n",
	"JSON in UTF-16":           encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "["+adaJSON+","+bobJSON+"]"),
	"JSON in Windows-1252":     encode(charmap.Windows1252, adaJSON+"\n"+bobJSON),
}

func TestEveryWayOfSavingGivesTheSameUsers(t *testing.T) {
	want := []identity.User{
		{
			ID: "9007199254740993", Email: "ada@example.com", PasswordHash: bcrypt, EmailVerified: true,
			Status: identity.Active, Profile: identity.Profile{FirstName: "Zoë"},
		},
		{ID: "b-2", Email: "bob@example.com", IsAdmin: true, Status: identity.Locked},
	}
	for name, text := range savedForms {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff(want, users(t, text)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestSupabaseBansAndDeletionsHold(t *testing.T) {
	file := read(t, `email,encrypted_password,email_confirmed_at,banned_until,deleted_at,phone
in@example.com,`+bcrypt+`,2024-01-31 09:30:00.123456+00,2025-01-01 00:00:00+00,null,4930123
banned@example.com,,,2125-01-01 00:00:00+00,,
3f9a,,,,2024-02-01 00:00:00+00,
`)
	if len(file.Faults) > 0 || len(file.Rows) != 2 || file.Deleted != 1 {
		t.Fatalf("got %+v, want two users and one deleted", file)
	}
	if u := file.Rows[0]; !u.EmailVerified || u.Status != identity.Active || u.PasswordHash != bcrypt || u.PhoneNumber != "4930123" {
		t.Errorf("the user whose ban is over: %+v", u)
	}
	if u := file.Rows[1]; u.EmailVerified || u.Status != identity.Locked {
		t.Errorf("the banned, unconfirmed user: %+v", u)
	}
}

func TestWhatIsAssumedOrIgnoredIsSaid(t *testing.T) {
	file := read(t, "Our users\nemail,,Shoe size,name\nada@example.com,1,38,Jos\xe9\n")
	notes := strings.Join(file.Notes, "\n")
	for _, want := range []string{"header is on line 2", `Windows-1252: line 3 has "José"`, "Shoe size", "number 2", "every address counts as confirmed"} {
		if !strings.Contains(notes, want) {
			t.Errorf("the notes lack %q:\n%s", want, notes)
		}
	}
	if !file.Rows[0].EmailVerified {
		t.Error("the address does not count as confirmed")
	}
	if notes := read(t, cleanCSV).Notes; notes != nil {
		t.Errorf("a clean file has notes: %q", notes)
	}
}

var badFiles = []struct {
	name, text string
	// want has the start of each fault.
	want []string
}{
	{"empty", "", []string{"line 1: there is no header"}},
	{"no header", "ada@example.com," + bcrypt, []string{"line 1: there is no header"}},
	{"a workbook", "PK\x03\x04\x14\x00", []string{"line 1: this is an archive, but not"}},
	{"plain passwords", "\nemail,Password\na@example.com,hunter2", []string{"line 3: Password: it is not a kind of hash that Gatehouse knows; if it is the password itself"}},
	{"plain passwords in JSON", `[{"email":"a@example.com","password":"hunter2"}]`, []string{"line 1: password: it is not a kind of hash"}},
	{"one thing twice", "email,password_hash,encrypted_password\na@example.com," + bcrypt + ",hunter2", []string{"line 2: two columns give password_hash"}},
	{"one key twice", `{"email":"a@example.com","is_admin":false,"isAdmin":true}`, []string{"line 1: two columns give is_admin"}},
	{"values", "Title\n\nemail,is_admin,status,created_at,name\nada,,,,\n\n,maybe,gone,01/02/2024,\nb@example.com,,,,\"two\nlines\"\nc@example.com,,,," + strings.Repeat("x", 256), []string{
		"line 4: email", "line 6: created_at", "line 6: is_admin", "line 6: status", "line 6: email: it is missing",
		"line 7: name must be one line", "line 9: name is over the limit of 255",
	}},
	{"hashes", "email,password_hash\na@example.com,hunter2\nb@example.com," + bcrypt[:59] + "\nc@example.com," + argon2 + "\n" + bcrypt + ",\n", []string{
		"line 2: password_hash: it is not a kind", "line 3: password_hash: it is not a whole", "line 4: there are 4 values for 2 columns", "line 5: email",
	}},
	{"repeats", "id,email\n1,ada@example.com\n2,ADA@example.com\n1,bob@example.com", []string{
		"line 3: email: ada@example.com is on line 2 too", "line 4: id: 1 is on line 2 too",
	}},
	{"a short row", "email,status\na@example.com", []string{"line 2: this has only 1 of the 2 columns"}},
	{"an open quote", "email,notes\na@example.com,\"x\nb@example.com,y\n", []string{"line 2: a quote"}},
	{"two encodings", "email,name\na@example.com,Zoë\nb@example.com,Zo\xeb", []string{"line 3: a value is not UTF-8, though one on line 2 is"}},
	{"JSON values", "[\n{\"email\": \"a\"},\n\n{\"email\": \"b@example.com\",\n\"name\": [1]},\n{}]", []string{"line 2: email", "line 4: name", "line 6: email"}},
	{"JSON cut off", "[\n" + adaJSON + ",\n" + bobJSON, []string{"line 3: the JSON stops short"}},
	{"JSON that is broken", adaJSON + "\n{\"email\" 1}\n", []string{"line 2: the JSON is not valid"}},
	{"an old workbook", "\xd0\xcf\x11\xe0", []string{"line 1: this workbook is in the old .xls format"}},
	{"a compressed file", "\x1f\x8b\x08", []string{"line 1: this file is compressed"}},
	{"YAML that is broken", "users:\n  ada:\n    password: \"hunter2\n    email: [", []string{"line 3: the YAML is not valid"}},
	{"YAML with anchors", "users:\n  ada:\n    email: a@example.com\n    <<: *off\n", []string{"line 2: write each of the user's fields out"}},
	{"YAML of other things", "users:\n  - ada\n", []string{"line 1: under users, expected"}},
	{"htpasswd", "a@example.com:" + bcrypt + "\nb@example.com:abcdefghB/yWI\nhunter2\n", []string{"line 2: password: it is not a kind", "line 3: write a name"}},
	{"one customer twice", "email,stripe_id\na@example.com,cus_1\nb@example.com,cus_1\nc@example.com,sub_1", []string{
		"line 3: stripe_customer_id: cus_1 is on line 2 too", "line 4: stripe_id: write the id of a Stripe customer",
	}},
	{"a salt apart", "email,crypted_password,salt\na@example.com," + bcrypt + ",hunter2", []string{"line 2: crypted_password: its salt is in a column of its own"}},
	{"JSON of other things", `["ada@example.com"]`, []string{"line 1: expected a user"}},
}

func TestEveryFaultIsNamedByLineWithoutSecrets(t *testing.T) {
	for _, c := range badFiles {
		t.Run(c.name, func(t *testing.T) {
			text := read(t, c.text).Faults.Error()
			if !cmp.Equal(strings.Split(text, "\n"), c.want, cmp.Comparer(func(a, b string) bool {
				return a != "" && b != "" && (strings.HasPrefix(a, b) || strings.HasPrefix(b, a))
			})) {
				t.Errorf("got\n%s\nwant %q", text, c.want)
			}
			for _, secret := range []string{"hunter2", "abcdefgh", "c29tZX"} {
				if strings.Contains(text, secret) {
					t.Errorf("a fault quotes a secret:\n%s", text)
				}
			}
		})
	}
}

func TestAnIDMustBeSafeInAPathAndAHeader(t *testing.T) {
	for id, ok := range map[string]bool{
		"42": true, "007": true, "0b9f6c1e-8a53-4c7e-9d0a-1f2e3d4c5b6a": true, "auth0|5f7c": true, "12345e67": true, "user_2N.x": true,
		"key:static": false, "KEY:1": false, "*": false, "command-line": false, ".": false, "..": false, "a/b": false, "a b": false,
		"a%2F": false, "a?b": false, "é": false, "1.23457E+17": false, "12.0": false, strings.Repeat("a", 256): false,
	} {
		file := read(t, "id,email\n"+id+",a@example.com")
		if accepted := len(file.Faults) == 0 && file.Rows[0].ID == id; accepted != ok {
			t.Errorf("%s: accepted is %t; faults: %v", id, accepted, file.Faults)
		}
	}
}

func TestLinesAreCountedFarIntoAFile(t *testing.T) {
	gap := strings.Repeat("\n", 100_000)
	for _, text := range []string{"email\n" + gap + "bad", adaJSON + "\n" + gap + `{"email":"bad"}`} {
		if faults := read(t, text).Faults; len(faults) != 1 || faults[0].Line != 100_002 {
			t.Errorf("got %v, want a fault on line 100002", faults)
		}
	}
}

func TestAFailedReadIsNotTakenForTheEnd(t *testing.T) {
	broken, gap := errors.New("disk failed"), strings.Repeat("\n", 100_000)
	for _, text := range []string{cleanCSV, cleanCSV + gap, adaJSON + gap} {
		if _, err := userfile.Read(userfile.Options{}, userfile.Input{Reader: io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken))}); !errors.Is(err, broken) {
			t.Errorf("got %v, want the read's error", err)
		}
	}
}

// Whatever Read accepts must be fit to store, and so must survive being written and read again.
func FuzzRead(f *testing.F) {
	for _, text := range savedForms {
		f.Add(text)
	}
	for _, c := range badFiles {
		f.Add(c.text)
	}
	for _, e := range exports {
		f.Add(testenv.Export(e.files[0]))
	}
	f.Fuzz(func(t *testing.T, text string) {
		file := read(t, text)
		for _, fault := range file.Faults {
			if fault.Line < 1 || !identity.IsText(fault.Message) {
				t.Errorf("the fault %+v cannot be shown", fault)
			}
		}
		var accepted []identity.User
		for _, row := range file.Rows {
			if row.CreatedAt.IsZero() {
				row.CreatedAt = now
			}
			accepted = append(accepted, row.User)
		}
		if diff := cmp.Diff(accepted, users(t, write(t, accepted, true))); diff != "" {
			t.Error(diff)
		}
	})
}
