package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/request/verifyserver"
)

// lastAnswerWait comes after drainTimeout, throughout which forward-auth is still served.
const lastAnswerWait = 5 * time.Second

// listenForForwardAuth binds verify_listen, and returns nil if that is not set.
func listenForForwardAuth(ctx context.Context, s *config.Settings) (listener net.Listener, err error) {
	switch {
	case s.VerifyListen == "":
		return nil, nil
	case s.VerifySocket() != "":
		listener, err = verifyserver.ListenAtSocket(ctx, s.VerifySocket())
	default:
		listener, err = listen(ctx, s.VerifyListen, "choose another address")
	}
	if err != nil {
		return nil, fmt.Errorf("verify_listen: %w", err)
	}
	return listener, nil
}

// serveForwardAuth serves until stop is called, which waits for the answers under way.
func serveForwardAuth(listener net.Listener, handler http.Handler, log *slog.Logger) (stop func()) {
	server := verifyserver.New(handler, log)
	go server.Serve(listener) //nolint:errcheck // It returns when it is closed.
	log.Info("serving forward-auth", "verify_listen", listener.Addr().String())
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), lastAnswerWait)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			log.Warn("leaving the last requests at verify_listen unanswered", "waited", lastAnswerWait.String())
		}
	}
}
