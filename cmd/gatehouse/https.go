package main

import (
	"bytes"
	"context"
	"log"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// handshakeErrorEvery bounds the log: anyone on the internet can fail a handshake.
const handshakeErrorEvery = time.Minute

// listenForPlainHTTP returns nil if there is to be no such listener. HTTPS and its certificates work without one, so only
// an address that the settings name must be free.
func listenForPlainHTTP(ctx context.Context, loaded *config.Loaded) (net.Listener, error) {
	s := loaded.Settings
	if s.HTTPListen == "" {
		return nil, nil
	}
	listener, err := listen(ctx, s.HTTPListen, "set http_listen to another address, or to off")
	if err != nil && loaded.Config.HTTPListen == "" {
		s.Logger.Warn("plain HTTP is not redirected to HTTPS, and the certificate authority can use port 443 only", "error", err)
		return nil, nil
	}
	return listener, err
}

// servePlainHTTP serves until the server is closed.
func servePlainHTTP(listener net.Listener, handler http.Handler, log *slog.Logger) *http.Server {
	server := newServer(handler, log)
	server.ReadTimeout, server.WriteTimeout = headerTimeout, headerTimeout // It carries no uploads or streams.
	go server.Serve(limitLargeHeaders(listener))                           //nolint:errcheck // It returns when it is closed.
	log.Info("redirecting plain HTTP to HTTPS", "http_listen", listener.Addr().String())
	return server
}

// withFewHandshakeErrors wraps a server's ErrorLog, to which net/http writes a line for each handshake that fails.
func withFewHandshakeErrors(errorLog *log.Logger) *log.Logger {
	return log.New(&handshakeErrorFilter{next: errorLog}, "", 0)
}

// handshakeErrorFilter needs no lock, since a log.Logger writes one line at a time.
type handshakeErrorFilter struct {
	next *log.Logger
	last time.Time
}

func (f *handshakeErrorFilter) Write(line []byte) (int, error) {
	if bytes.HasPrefix(line, []byte("http: TLS handshake error")) {
		if time.Since(f.last) < handshakeErrorEvery {
			return len(line), nil
		}
		f.last = time.Now()
	}
	f.next.Print(string(line))
	return len(line), nil
}
