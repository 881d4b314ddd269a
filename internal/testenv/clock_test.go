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

func TestAClockThatKeepsUpNeverFallsFarBehind(t *testing.T) {
	clock := NewClock()
	start := clock.Now()
	for _, step := range []struct{ elapsed, want time.Duration }{{maxLag, 0}, {time.Hour, time.Hour - maxLag}} {
		clock.real = func() time.Time { return start.Add(step.elapsed) }
		if got := clock.Now().Sub(start); got != step.want {
			t.Errorf("after %s it has moved by %s, want %s", step.elapsed, got, step.want)
		}
	}
}
