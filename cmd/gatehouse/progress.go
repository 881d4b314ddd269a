package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// bar shows progress on standard error, if that is a terminal. It never fails the work that it shows.
type bar struct{ shown *progressbar.ProgressBar }

// newBar takes a total of 0 for one that is not known.
func newBar(doing string, total int, wanted bool) bar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(wanted && isTerminal(os.Stderr)),
		progressbar.OptionSetDescription(doing), progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0),
	}
	if total == 0 {
		return bar{progressbar.NewOptions(-1, append(options, progressbar.OptionShowCount())...)}
	}
	return bar{progressbar.NewOptions(total, options...)}
}

func (b bar) set(done int) { _ = b.shown.Set(done) }

func (b bar) end() { _ = b.shown.Finish() }

// Write counts bytes.
func (b bar) Write(p []byte) (int, error) {
	_ = b.shown.Add(len(p))
	return len(p), nil
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
