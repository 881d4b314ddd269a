package delegation

import (
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func heapMiB() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc >> 20)
}

// This test is not parallel, since it weighs the whole process.
func TestTheStreamOfACallDoesNotKeepItsBody(t *testing.T) {
	const calls, size = 20, 3 << 20
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		rig.Events(w, r)
	}))
	t.Cleanup(app.Close)
	w := start(t, settings(gatehouse.Rule{Match: "/events", Upstream: app.URL, OAuth: true, Tools: tools{"deploy": {Groups: []string{"ops"}}}}))
	key, body := w.browser.PersonalKey(nil), call("search")+strings.Repeat(" ", size)

	before := heapMiB()
	for range calls {
		r, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, w.URL+"/events", strings.NewReader(body))
		r.Header = http.Header{"X-Api-Key": {key}, "Content-Type": {"application/json"}}
		stream, err := http.DefaultClient.Do(r)
		if err != nil || stream.StatusCode != http.StatusOK {
			t.Fatal(stream, err)
		}
		defer stream.Body.Close()
	}
	if kept := heapMiB() - before; kept > 15 {
		t.Errorf("%d open streams keep %d MiB", calls, kept)
	}
}
