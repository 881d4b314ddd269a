package main

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"time"
)

// Bodies and replies have no time limit: uploads and streams are the app's business.
const (
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
	// net/http allows itself 4 KiB more than it is told.
	maxHeaderBytes = 64<<10 - 4<<10
)

// newServer returns a server for the public. Its listener must come from limitLargeHeaders.
func newServer(handler http.Handler, tlsConfig *tls.Config, log *slog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, TLSConfig: tlsConfig,
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), ConnState: noteConnState,
	}
}
