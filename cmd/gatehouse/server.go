package main

import (
	"log/slog"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/request/verifyserver"
)

// Bodies and replies have no time limit: uploads and streams are the app's business.
const (
	headerTimeout = verifyserver.HeaderTimeout
	idleTimeout   = verifyserver.IdleTimeout
	// net/http allows itself 4 KiB more than it is told.
	maxHeaderBytes = verifyserver.MaxHeaderBytes - 4<<10
	// HTTP/2 sets aside room for a frame as soon as anyone announces it. This is the protocol's own default.
	maxFrameBytes = 16 << 10
)

// newServer returns a server for the public. Its listener must come from limitLargeHeaders.
func newServer(handler http.Handler, log *slog.Logger) *http.Server {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true) // For gRPC without TLS. It takes prior knowledge, and never an Upgrade.
	return &http.Server{
		Protocols: protocols, HTTP2: &http.HTTP2Config{MaxReadFrameSize: maxFrameBytes},
		Handler:           handler,
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), ConnState: noteConnState,
	}
}
