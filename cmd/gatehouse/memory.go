package main

import (
	"context"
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
)

// releaseMemoryWhenQuiet hands memory back after a busy time. After a password hash, which takes 19 MiB, nothing would
// prompt an idle runtime to return that for minutes.
func releaseMemoryWhenQuiet(ctx context.Context) {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var last, burst uint64
	var quietFor int
	for tick := time.Tick(memoryTick); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		metrics.Read(samples)
		allocated := samples[0].Value.Uint64() - last
		last += allocated
		if quietFor++; allocated >= busyBytes {
			burst, quietFor = burst+allocated, 0
		}
		if burst >= burstBytes && quietFor == quietTicks {
			burst = 0
			releaseMemory()
		}
	}
}

// releaseMemory gives up what start-up, or a busy time, has left behind.
func releaseMemory() {
	debug.FreeOSMemory()
	unmapProgramPages()
}
