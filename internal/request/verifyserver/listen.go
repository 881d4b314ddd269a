package verifyserver

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"
)

// socketMode admits Gatehouse's user and the file's group. Whoever can connect is trusted as the proxy.
const socketMode = 0o660

// ListenAtSocket makes a unix socket, which closing the listener removes. It replaces one that a killed server has
// left behind, and nothing else.
func ListenAtSocket(ctx context.Context, file string) (net.Listener, error) {
	if err := removeIfAbandoned(ctx, file); err != nil {
		return nil, err
	}
	l, err := new(net.ListenConfig).Listen(ctx, "unix", file)
	if err != nil {
		return nil, fmt.Errorf("%w; the socket needs a folder that Gatehouse may write to", err)
	}
	if err := os.Chmod(file, socketMode); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func removeIfAbandoned(ctx context.Context, file string) error {
	info, err := os.Lstat(file)
	if err != nil {
		return nil //nolint:nilerr // If it is more than a missing file, listening says so.
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists, and is no socket; choose another path", file)
	}
	switch conn, err := new(net.Dialer).DialContext(ctx, "unix", file); {
	case err == nil:
		_ = conn.Close()
		return fmt.Errorf("another server listens at %s; stop it, or choose another path", file)
	case !errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("cannot tell whether the socket is in use: %w; if it is not, remove it", err)
	}
	return os.Remove(file)
}
