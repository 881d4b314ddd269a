// Package gatehousetest lets an app test its handlers as a given identity, without signing anyone in.
package gatehousetest

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// New returns a quiet Gatehouse on an empty database of its own, which is closed when the test ends.
func New(t testing.TB, cfg gatehouse.Config) *gatehouse.Gatehouse {
	t.Helper()
	cfg.DataDir = cmp.Or(cfg.DataDir, t.TempDir())
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	if cfg.Console == nil {
		cfg.Console = io.Discard
	}
	g, err := gatehouse.New(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := g.Close(); err != nil {
			t.Error(err)
		}
	})
	return g
}

// As returns a copy of r that comes from id. A bare handler sees id through IdentityFrom; Handler and Require
// apply their rules to it. It works through the request's context, so call ServeHTTP with it: it does not cross a network.
// Unless id has Features, it has those of its Plan. It spends no quota.
func As(r *http.Request, id gatehouse.Identity) *http.Request {
	id.Credential = cmp.Or(id.Credential, gatehouse.CredentialToken)
	return r.WithContext(gate.Impersonate(r.Context(), &id))
}
