package main

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	quietPeriod = 3 * time.Second
	// quietBytes is more than the background work allocates in a quietPeriod, and burstBytes less than one password hash.
	quietBytes = 2 << 20
	burstBytes = 16 << 20
)

// releaseIdleMemory hands memory back once a burst of work is over. A password hash takes 19 MiB,
// and in an idle process nothing would prompt the runtime to return it for minutes.
func releaseIdleMemory(ctx context.Context) {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var last, burst uint64
	for tick := time.Tick(quietPeriod); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		metrics.Read(sample)
		allocated := sample[0].Value.Uint64() - last
		last += allocated
		if allocated >= quietBytes {
			burst += allocated
		} else if burst >= burstBytes {
			burst = 0
			debug.FreeOSMemory()
		}
	}
}
