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
