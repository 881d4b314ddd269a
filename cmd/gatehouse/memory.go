package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	memoryTick = 250 * time.Millisecond
	// busyBytes is more than the background work allocates in a tick, and burstBytes less than one password hash.
	busyBytes  = 1 << 20
	burstBytes = 16 << 20
	quietTicks = 12
	// headroom is the least garbage that a busy server gathers between collections.
	headroom = 48 << 20
)

// tendMemory collects less often while the server is busy, and hands memory back once it is quiet. By default, a small
// heap is collected many times a second under load; and after a password hash, which takes 19 MiB, nothing would prompt
// an idle runtime to return that for minutes.
func tendMemory(ctx context.Context) {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	pace := func(percent int) {
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(percent)
		}
	}
	var last, burst uint64
	var quietFor int
	for tick := time.Tick(memoryTick); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		metrics.Read(samples)
		allocated, live := samples[0].Value.Uint64()-last, max(samples[1].Value.Uint64(), 4<<20)
		last += allocated
		if quietFor++; allocated >= busyBytes {
			burst, quietFor = burst+allocated, 0
		}
		switch {
		case burst < burstBytes:
		case quietFor == 0:
			pace(int(max(100, 100*headroom/live))) //nolint:gosec // It is 1,200 at most.
		case quietFor == quietTicks:
			burst = 0
			pace(100)
			debug.FreeOSMemory()
		}
	}
}
