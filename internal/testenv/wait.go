package testenv

import (
	"testing"
	"time"
)

// patience bounds every wait. It is generous because a busy machine must not
// fail a test, and only a failing test waits that long.
const patience = 30 * time.Second

// Eventually polls until done returns true, and fails the test if it never
// does. what completes the sentence "gave up waiting for ...".
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s after %s", what, patience)
		}
		time.Sleep(pause)
	}
}
