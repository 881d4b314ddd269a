//go:build !linux

package rig

// dropFromPageCache does nothing, since memory is measured on Linux only.
func dropFromPageCache(string) error { return nil }
