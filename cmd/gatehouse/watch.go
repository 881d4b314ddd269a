package main

import (
	"cmp"
	"os"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// watchedFile notices that the settings file has been edited, made or removed.
type watchedFile struct {
	name string
	// known is when the file was modified as of the last report, and seen as of the last look.
	known, seen time.Time
}

// watchSettings must be called before the file is read, so that no edit is missed.
func watchSettings(src *source) *watchedFile {
	f := &watchedFile{name: cmp.Or(src.Config, config.DefaultFile)}
	f.known = f.modified()
	f.seen = f.known
	return f
}

// hasChanged reports each change once, at the second look that finds it. That leaves time for a script's own SIGHUP.
func (f *watchedFile) hasChanged() bool {
	before := f.seen
	f.seen = f.modified()
	if f.seen.Equal(f.known) || !f.seen.Equal(before) {
		return false
	}
	f.known = f.seen
	return true
}

// modified is zero for a file that is not there.
func (f *watchedFile) modified() time.Time {
	info, err := os.Stat(f.name)
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}
