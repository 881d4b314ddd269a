package upstreams

import (
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/net/http2"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestOnlyAFewH2CConnectionsMayLeaveLargeHeadersUnfinished(t *testing.T) {
	t.Parallel()
	p := rig.Serve(t, t.TempDir(), nil)
	const places, surplus = 64, 4
	var closed atomic.Int32
	for range places + surplus {
		conn, err := net.Dial("tcp", addressOf(p.URL))
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, http2.ClientPreface)
		must(t, err)
		// Each piece is a run of fields that HPACK does not index: 0, and then a name and a value, each after its length.
		frames, piece := http2.NewFramer(conn, conn), []byte(strings.Repeat("\x00\x01a\x64"+strings.Repeat("x", 100), 100))
		must(t, frames.WriteSettings())
		_, err = frames.ReadFrame()
		must(t, err)
		must(t, frames.WriteSettingsAck())
		must(t, frames.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: piece}))
		must(t, frames.WriteContinuation(1, false, piece))
		must(t, frames.WriteContinuation(1, false, piece))
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			closed.Add(1)
		}()
	}
	testenv.Eventually(t, "the surplus to be closed", func() bool { return closed.Load() > 0 })
	p.Get("/api/auth/health").Want(200)
}
