package main

import (
	"fmt"
	"slices"
	"testing"
)

func TestOnlyTheProgramsUnchangedPagesAreUnmapped(t *testing.T) {
	var smaps string
	for i, m := range []struct {
		mode, file      string
		anonymous, swap int
	}{
		{"r-xp", "/opt/my apps/gatehouse", 0, 0},
		{"r--p", "/opt/my apps/gatehouse", 0, 0},
		{"r--p", "/opt/my apps/gatehouse (deleted)", 0, 0},
		{"rw-p", "/opt/my apps/gatehouse", 0, 0},
		{"r--p", "/opt/my apps/gatehouse", 4, 0},
		{"r--p", "/opt/my apps/gatehouse", 0, 4},
		{"r--p", "/old/opt/my apps/gatehouse", 0, 0},
		{"r--s", "/opt/my apps/gatehouse.db", 0, 0},
		{"r--p", "", 0, 0},
	} {
		smaps += fmt.Sprintf("%d000-%d000 %s 00000000 fe:01 77      %s\nRss:  8 kB\nAnonymous:  %d kB\nSwap:  %d kB\nVmFlags: rd mr\n",
			i+1, i+2, m.mode, m.file, m.anonymous, m.swap)
	}
	if got := unchangedMappings(smaps, "/opt/my apps/gatehouse"); !slices.Equal(got, []mapping{{0x1000, 0x2000}, {0x2000, 0x3000}, {0x3000, 0x4000}}) {
		t.Errorf("got %x", got)
	}
}

func FuzzAWritableMappingIsNeverUnmapped(f *testing.F) {
	const unchanged = "Anonymous: 0 kB\nSwap: 0 kB\n"
	f.Add("1000-2000 r-xp 00000000 fe:01 77 /gatehouse\n" + unchanged)
	f.Add("1000-2000 r--p 00000000 fe:01 77 /gatehouse (deleted)\nAnonymous: 0 kB")
	f.Fuzz(func(t *testing.T, before string) {
		before += "\n"
		want := unchangedMappings(before, "/gatehouse")
		if got := unchangedMappings(before+"3000-4000 rw-p 00000000 fe:01 77 /gatehouse\n"+unchanged, "/gatehouse"); !slices.Equal(got, want) {
			t.Errorf("got %x, want %x", got, want)
		}
	})
}
