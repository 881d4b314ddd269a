package rig

import (
	"os"

	"golang.org/x/sys/unix"
)

// dropFromPageCache makes the next run read a binary from disk, as that of an installed one does. While the linker's own
// pages are cached, the kernel maps them in larger pieces, and the process counts some 3 MiB more as resident.
func dropFromPageCache(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.Sync(); err != nil {
		return err
	}
	return unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED)
}
