package testenv

import (
	"testing"
	"time"
)

func TestClockMovesOnlyWhenAdvanced(t *testing.T) {
	clock := NewClock()
	want := clock.Now().Add(time.Hour)
	go clock.Advance(time.Hour)
	Eventually(t, "the clock to be an hour ahead", func() bool { return clock.Now().Equal(want) })
}
