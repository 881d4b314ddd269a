//go:build linux

package bench

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"
)

var (
	rounds     = flag.Int("rounds", 9, "how many times each contender runs")
	roundTime  = flag.Duration("round", time.Second, "how long a round lasts")
	profileDir = flag.String("profiles", "", "a folder for a CPU profile of each of Gatehouse's contenders, which slows them")
)

// contender is one line of the report.
type contender struct {
	name string
	// round runs once. Its server is the one whose memory is reported.
	round   func() (sample, *server)
	samples []sample
	peakMiB float64
}

// steady is a contender whose credentials are known. Before each round, untimed, the server sees them all once, and
// is then loaded for a round's length: one that has stood idle must first get its memory back from the system. The
// revalidations that this starts end first, or Keycloak's work on the same cores would be timed too.
func steady(name string, s *server, calls []call) *contender {
	l := &load{server: s, calls: calls}
	return &contender{name: name, round: func() (sample, *server) {
		_, err := l.once()
		if check(s.tb, err); s.ops != "" {
			s.providerCalls()
		}
		_, err = l.run(*roundTime, math.MaxInt32)
		check(s.tb, err)
		return timed(name, l, math.MaxInt32), s
	}}
}

func timed(name string, l *load, most int) sample {
	var profiling sync.WaitGroup
	defer profiling.Wait()
	if s := l.server; *profileDir != "" && s.ops != "" {
		profiling.Go(func() {
			profile := s.Get(fmt.Sprintf("%s/debug/pprof/profile?seconds=%d", s.ops, int(roundTime.Seconds()))).Body
			_ = os.WriteFile(filepath.Join(*profileDir, regexp.MustCompile(`\W+`).ReplaceAllString(name, "-")+".pprof"), []byte(profile), 0o600)
		})
	}
	result, err := l.run(*roundTime, most)
	if err != nil {
		l.server.tb.Fatalf("%s: %v", name, err)
	}
	return result
}

// race runs the contenders in turn, round after round, so that the machine's moods hit all of them alike.
func race(title string, contenders ...*contender) {
	runtime.GC()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // One thread makes the load.
	for range *rounds {
		for _, c := range contenders {
			result, s := c.round()
			c.samples, c.peakMiB = append(c.samples, result), max(c.peakMiB, s.peakMiB())
		}
	}
	fmt.Printf("\n| %s | Requests/s | p99, ms | CPU, µs a request | Peak MiB |\n|---|--:|--:|--:|--:|\n", title)
	for _, c := range contenders {
		m := c.median()
		fmt.Printf("| %s | %.0f | %.1f | %.1f | %.0f |\n", c.name, m.rate, m.p99.Seconds()*1e3, m.cpu.Seconds()*1e6, c.peakMiB)
	}
}

func (c *contender) median() sample {
	return slices.SortedFunc(slices.Values(c.samples), func(a, b sample) int { return cmp.Compare(a.rate, b.rate) })[len(c.samples)/2]
}

// against returns c's rate as a multiple of the best of the others', round by round.
func (c *contender) against(others ...*contender) []float64 {
	best := slices.MaxFunc(others, func(a, b *contender) int { return cmp.Compare(a.median().rate, b.median().rate) })
	ratios := make([]float64, len(c.samples))
	for i, s := range c.samples {
		ratios[i] = s.rate / best.samples[i].rate
	}
	return ratios
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// verdicts prints figures beside their targets when the benchmark ends. A miss is reported, and fails nothing.
// A figure is the median of its values, of which there is one for each round, or one in all.
type verdicts struct{ lines string }

func newVerdicts(tb testing.TB) *verdicts {
	v := new(verdicts)
	tb.Cleanup(func() { fmt.Printf("\n| Figure | Measured | Range | Target |\n|---|--:|--:|---|\n%s\n", v.lines) })
	return v
}

func (v *verdicts) atLeast(target float64, what string, values ...float64) {
	v.add(what, values, fmt.Sprint("at least ", target), median(values) >= target)
}

func (v *verdicts) atMost(target float64, what string, values ...float64) {
	v.add(what, values, fmt.Sprint("at most ", target), median(values) <= target)
}

func (v *verdicts) note(what string, values ...float64) { v.add(what, values, "", true) }

func (v *verdicts) add(what string, values []float64, target string, met bool) {
	var spread string
	if len(values) > 1 {
		spread = fmt.Sprintf("%.3g to %.3g", slices.Min(values), slices.Max(values))
	}
	if !met {
		target += ": **missed**"
	}
	v.lines += fmt.Sprintf("| %s | %.3g | %s | %s |\n", what, median(values), spread, target)
}
