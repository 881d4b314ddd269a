//go:build linux || darwin

package upstream

import (
	"errors"
	"net"
	"syscall"
)

const canPeek = true

// isSilent reports, without waiting, that a connection is open and has nothing to read.
func isSilent(socket *net.TCPConn) (silent bool) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(fd uintptr) {
		var one [1]byte
		_, _, err := syscall.Recvfrom(int(fd), one[:], syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
		silent = errors.Is(err, syscall.EAGAIN)
	})
	return silent && err == nil
}
