package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// newReadableLog returns a log for a person: the time of day, the level, the message, and the attributes that have a value.
func newReadableLog(out io.Writer, level slog.Level) *slog.Logger {
	line := &logLine{out: out}
	return slog.New(readableHandler{line: line, Handler: slog.NewTextHandler(&line.text, &slog.HandlerOptions{
		Level: level,
		ReplaceAttr: func(groups []string, a slog.Attr) slog.Attr {
			inHeading := len(groups) == 0 && (a.Key == slog.TimeKey || a.Key == slog.LevelKey || a.Key == slog.MessageKey)
			if inHeading || a.Value.String() == "" {
				return slog.Attr{}
			}
			return a
		},
	})})
}

// readableHandler writes a line's heading. The Handler within adds the attributes, and quotes what a terminal would obey.
type readableHandler struct {
	slog.Handler
	line *logLine
}

// logLine is shared by a handler and those that are derived from it.
type logLine struct {
	mu   sync.Mutex
	text bytes.Buffer
	out  io.Writer
}

func (h readableHandler) Handle(ctx context.Context, r slog.Record) error {
	h.line.mu.Lock()
	defer h.line.mu.Unlock()
	h.line.text.Reset()
	fmt.Fprintf(&h.line.text, "%s %-5s %s  ", r.Time.Format(time.TimeOnly), r.Level, identity.CleanText(r.Message, len(r.Message)))
	if err := h.Handler.Handle(ctx, r); err != nil {
		return err
	}
	_, err := fmt.Fprintf(h.line.out, "%s\n", bytes.TrimSpace(h.line.text.Bytes()))
	return err
}

func (h readableHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return readableHandler{h.Handler.WithAttrs(attrs), h.line}
}

func (h readableHandler) WithGroup(name string) slog.Handler {
	return readableHandler{h.Handler.WithGroup(name), h.line}
}

// quietRedis keeps the Redis client's own notes out of the log. The limiter reports an outage once.
type quietRedis struct{}

func (quietRedis) Printf(context.Context, string, ...any) {}
