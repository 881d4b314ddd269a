package userfile_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/gatehouse/gatehouse/internal/base/userfile"
)

func TestAnotherCodePageIsReadByNameAndNeverGarbled(t *testing.T) {
	for _, c := range []struct {
		name  string
		codes encoding.Encoding
		users string
	}{
		{"windows-1251", charmap.Windows1251, "Иван Ян Ёж"},
		{"KOI8-R", charmap.KOI8R, "Мария"},
		{"cp866", charmap.CodePage866, "Мария Ольга"},
		{"cp932", japanese.ShiftJIS, "山田 表 ソン さくら 佐藤 鈴木 田中 高橋 伊藤 渡辺 小林 林 森"},
		{"euc_jp", japanese.EUCJP, "山田"},
		{"gbk", simplifiedchinese.GBK, "王伟"},
		{"cp949", korean.EUCKR, "김민준"},
		{"cp1250", charmap.Windows1250, "Michał Łukasz"},
		{"cp1253", charmap.Windows1253, "Νίκος"},
	} {
		for _, name := range strings.Fields(c.users) {
			for _, text := range []string{"email,name\nada@example.com," + name, `{"email":"ada@example.com","name":"` + name + `"}`} {
				if guessed := read(t, encode(c.codes, text)); !strings.Contains(guessed.Faults.Error(), "--encoding") {
					t.Errorf("%s in %s: got %s %v", name, c.name, describe(guessed), guessed.Notes)
				}
				for _, saved := range []string{encode(c.codes, text), text} { // UTF-8 is known as such, whatever the flag says.
					if file := readWith(t, userfile.Options{Encoding: c.name}, saved); len(file.Rows) != 1 || file.Rows[0].Name != name {
						t.Errorf("%s in %s: got %s", name, c.name, describe(file))
					}
				}
			}
		}
	}
	for _, name := range []string{"Conceição", "Þórður", "Pääkkönen", "O’Brien", "Šárka Žižková", "Øyvind Å", "Straße 3º", "Nº 5 – “Casa”"} {
		if got := users(t, encode(charmap.Windows1252, "email,name\nada@example.com,"+name))[0].Name; got != name {
			t.Errorf("%s was read as %s", name, got)
		}
	}
	wantFault(t, readWith(t, userfile.Options{Encoding: "utf-8"}, "email,name\nada@example.com,Zo\xeb"), "line 2: a value is not in the encoding")
	if _, err := userfile.Read(userfile.Options{Encoding: "klingon"}); err == nil {
		t.Error("an unknown encoding was accepted")
	}
}

func createdAt(t *testing.T, order string, values ...string) *userfile.File {
	text := "email;created_at\n"
	for i, value := range values {
		text += string(rune('a'+i)) + "@example.com;" + value + "\n"
	}
	return readWith(t, userfile.Options{DateOrder: order}, text)
}

func TestATimeThatCanBeReadOnlyOneWayIsRead(t *testing.T) {
	want := time.Date(2024, 1, 31, 9, 30, 0, 0, time.UTC)
	for _, value := range []string{
		"2024-01-31T09:30:00Z", "2024-01-31T10:30:00.0001+01:00", "2024-01-31 04:30:00-05", "2024-01-31 15:00:00+0530",
		"2024-01-31 09:30:00 UTC", "2024-01-31 09:30:00", "2024/01/31 09:30", "1706693400", "1706693400000", "2024-01-31 10:30:00.0000000 +01:00",
		"1/31/2024 9:30", "1/31/24 9:30 AM", "31/01/2024 09:30:00", "31.01.2024 09:30", "31/01/24 09:30", "2024/1/31 9:30", "31-Jan-24 9:30",
		"January 31, 2024, 9:30\u202fam", "Wed, 31 Jan 2024 09:30:00 GMT", "45322.395833333", "45322,395833333",
	} {
		if file := createdAt(t, "", value); len(file.Rows) != 1 || !file.Rows[0].CreatedAt.Equal(want) {
			t.Errorf("%s: got %v %v", value, file.Faults, file.Rows)
		}
	}
	for _, value := range []string{"31/31/2024", "2024-02-30", "yesterday", "12", "1/31/2024 25:00"} {
		wantFault(t, createdAt(t, "", value), "write the time with the year first")
	}
}

func TestTheOrderOfADateIsShownByTheOtherDatesOrByTheFlag(t *testing.T) {
	for _, c := range []struct {
		order  string
		values []string
		want   string
	}{
		{"", []string{"01/02/2024", "13/02/2024"}, "2024-02-01"},
		{"", []string{"01/02/2024", "02/13/2024"}, "2024-01-02"},
		{"", []string{"03/03/2024"}, "2024-03-03"},
		{"mdy", []string{"01/02/2024"}, "2024-01-02"},
		{"ymd", []string{"24/01/15"}, "2024-01-15"},
		{"", []string{"01/02/2024"}, ""},
		{"", []string{"24/01/15"}, ""},
		{"", []string{"01/02/2024", "13/02/2024", "02/13/2024"}, ""},
	} {
		if file := createdAt(t, c.order, c.values...); c.want == "" {
			wantFault(t, file, "line 2: created_at: the day and the month could be either way round; give --date-order")
		} else if len(file.Faults) > 0 || file.Rows[0].CreatedAt.Format(time.DateOnly) != c.want {
			t.Errorf("%v: got %v %v, want %s", c.values, file.Faults, file.Rows, c.want)
		}
	}
	wantRows(t, read(t, "email,banned_until\nada@example.com,01/02/2999\nbob@example.com,13/02/2020"), "ada locked no-password; bob no-password")
}
