package main

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestInitWritesAnyValueAsThatValueAndNothingElse(t *testing.T) {
	t.Parallel()
	pieces := []string{"a", "1", ".", "/", ":", ": ", " #", "\n", "\nstatic_api_key: 0123456789abcdef", `"`, "'", `\`, "-", "@", "é", "\t", "null", "*", "[", " "}
	random, written := rand.New(rand.NewPCG(1, 2)), 0
	for range 200 {
		var dir strings.Builder
		for range 1 + random.IntN(5) {
			dir.WriteString(pieces[random.IntN(len(pieces))])
		}
		text, s, err := new(initCommand).draft(dir.String())
		if err != nil {
			continue
		}
		if written++; s.DataDir != dir.String() || s.StaticAPIKey != "" {
			t.Errorf("%q is read as %q from:\n%s", dir.String(), s.DataDir, text)
		}
	}
	if written < 150 {
		t.Errorf("only %d of 200 values could be written", written)
	}
}
