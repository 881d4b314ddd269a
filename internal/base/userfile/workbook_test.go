package userfile_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/base/xlsx"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// editedWorkbook returns the staff list with its parts changed. People is sheet2.xml.
func editedWorkbook(edit func(part, text string) string) string {
	original := testenv.Export("staff.xlsx")
	archive, _ := zip.NewReader(strings.NewReader(original), int64(len(original)))
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, f := range archive.File {
		content, _ := f.Open()
		text, _ := io.ReadAll(content)
		part, _ := w.Create(f.Name)
		_, _ = io.WriteString(part, edit(f.Name, string(text)))
	}
	_ = w.Close()
	return out.String()
}

func replacedInWorkbook(oldNew ...string) string {
	return editedWorkbook(func(_, text string) string { return strings.NewReplacer(oldNew...).Replace(text) })
}

func inline(text string) string { return `<c t="inlineStr"><is><t>` + text + `</t></is></c>` }

func TestAWorkbooksDatesCountFromItsOwnFirstDay(t *testing.T) {
	for text, want := range map[string]string{
		testenv.Export("staff.xlsx"):                                  "2024-02-01 09:30:00",
		replacedInWorkbook("<workbookPr", `<workbookPr date1904="1"`): "2028-02-02 09:30:00",
	} {
		if got := users(t, text)[0].CreatedAt.Format(time.DateTime); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWhatAWorkbookLeavesInDoubtStopsTheImport(t *testing.T) {
	wantFault(t, read(t, replacedInWorkbook(`t="b"><f>1=1</f><v>1</v>`, `><f>1=1</f><v></v>`)), "line 6: Blocked: its formula has no result")
	wantFault(t, read(t, replacedInWorkbook("<v>1001</v>", "<v>9007199254740990</v>")), "line 4: ID: a spreadsheet seems to have rewritten this number")
	wantFault(t, read(t, replacedInWorkbook("<v>1</v></c></row></sheetData>", `<v>1</v></c><c r="K6" t="str"><v>banned</v></c></row></sheetData>`)), "number 11 (no name)")
	wantFault(t, read(t, replacedInWorkbook("</sheetData>", "")), "not a whole .xlsx workbook")
	wantFault(t, readWith(t, userfile.Options{Sheet: "People"}, cleanCSV), "--sheet is only for a workbook")

	two := editedWorkbook(func(part, text string) string {
		if part == "xl/worksheets/sheet1.xml" {
			return "<worksheet><sheetData><row>" + inline("email") + "</row><row>" + inline("eve@example.com") + "</row></sheetData></worksheet>"
		}
		return text
	})
	wantFault(t, read(t, two), `the sheets "Notes" and "People" each have users; choose one with --sheet`)
	wantRows(t, readWith(t, userfile.Options{Sheet: "notes"}, two), "eve no-password")
}

func TestAWorkbookThatUnpacksPastTheLimitIsRefused(t *testing.T) {
	// Its one part is not even valid, so the refusal comes before anything is unpacked.
	var declared bytes.Buffer
	w := zip.NewWriter(&declared)
	_, _ = w.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: xlsx.MaxBytes + 1})
	_ = w.Close()
	wantFault(t, read(t, declared.String()), "unpacks to more than the limit of 128 MiB")

	oneTextManyTimes := editedWorkbook(func(part, text string) string {
		if part == "xl/worksheets/sheet2.xml" {
			return strings.Replace(text, "</sheetData>", "<row>"+strings.Repeat(`<c t="s"><v>0</v></c>`, 300)+"</row></sheetData>", 1)
		}
		return strings.Replace(text, "Kept by the office", strings.Repeat("x", 500_000), 1)
	})
	wantFault(t, read(t, oneTextManyTimes), "unpacks to more than the limit of 128 MiB")
	wantFault(t, read(t, replacedInWorkbook("<sheetData>", "<sheetData"+strings.Repeat(` a=""`, 300_000)+">")), "not a whole .xlsx workbook")
	wantFault(t, read(t, replacedInWorkbook(`r="E6"`, `r="XFD6"`)), "more than the limit of 1000 columns")
}

// An archive's checksums would stop most changes, so this changes what is in it.
func FuzzASheet(f *testing.F) {
	f.Add("<row>" + inline("email") + inline("id") + `</row><row r="7">` + inline("ada@example.com") + `<c r="B7" t="s"><v>2</v></c></row>`)
	f.Add(`<row><c r="A1" t="e"><f>A2</f><v>#REF!</v></c><c t="inlineStr"><is><r><t>a</t></r><rPh><t>b</t></rPh></is></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) {
		file := read(t, editedWorkbook(func(part, text string) string {
			if part == "xl/worksheets/sheet2.xml" {
				return fmt.Sprintf("<worksheet><sheetData>%s</sheetData></worksheet>", rows)
			}
			return text
		}))
		for _, row := range file.Rows {
			if row.Line < 2 || !strings.Contains(row.Email, "@") {
				t.Errorf("got the row %+v", row)
			}
		}
	})
}
