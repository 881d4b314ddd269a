package main

import (
	"log/slog"
	"strings"
	"testing"
)

func TestTheReadableLogHasOneLineARecordAndNothingThatATerminalObeys(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	log := newReadableLog(&out, slog.LevelWarn)
	log.Info("too quiet")
	log.With("user", "ada").Warn("bad\x1b[2J\nrequest", "path", "/\x1b[2J\n", "tenant", "")
	const want = `WARN  bad [2J request  user=ada path="/\x1b[2J\n"` + "\n"
	if _, got, _ := strings.Cut(out.String(), " "); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
