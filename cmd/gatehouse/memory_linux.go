package main

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapProgramPages drops the read-only pages of the program's own file from the process. Most have served only
// start-up, and the kernel can reclaim them sooner once nothing maps them. One that is needed comes back by itself.
func unmapProgramPages() {
	program, err := os.Executable()
	if err != nil {
		return
	}
	smaps, _ := os.ReadFile("/proc/self/smaps")
	for _, m := range unchangedMappings(string(smaps), program) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED) // If it fails, they stay.
	}
}

type mapping struct{ start, end uintptr }

// unchangedMappings finds those of a file that are read-only, and the same as on disk. One that a dynamic linker or a
// debugger has written to has anonymous pages, in memory or in swap, which would be lost.
func unchangedMappings(smaps, file string) (found []mapping) {
	var m mapping
	var unchanged bool
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &m.start, &m.end)
			line = strings.TrimSuffix(strings.TrimSpace(line), " (deleted)") // An upgrade replaces the file. Its pages stay readable.
			unchanged = err == nil && strings.HasPrefix(fields[1], "r-") && strings.HasSuffix(line, " "+file)
		case fields[0] == "Anonymous:":
			unchanged = unchanged && fields[1] == "0"
		case fields[0] == "Swap:" && fields[1] == "0" && unchanged:
			found = append(found, m)
		}
	}
	return found
}
