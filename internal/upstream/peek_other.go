//go:build !linux && !darwin

package upstream

import "net"

// Where an idle connection cannot be looked at, every request goes through the http.Transport.
const canPeek = false

func isSilent(*net.TCPConn) bool { return false }
