package main

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestEachChangeToTheSettingsFileIsReportedOnce(t *testing.T) {
	name := filepath.Join(t.TempDir(), "gatehouse.yaml")
	f := watchSettings(&source{Config: name})
	wantLooks := func(err error, want ...bool) {
		t.Helper()
		if got := []bool{f.hasChanged(), f.hasChanged(), f.hasChanged()}; err != nil || !slices.Equal(got, want) {
			t.Errorf("three looks gave %v (%v), want %v", got, err, want)
		}
	}
	wantLooks(nil, false, false, false)
	wantLooks(os.WriteFile(name, nil, 0o600), false, true, false)
	wantLooks(os.Remove(name), false, true, false)
}
