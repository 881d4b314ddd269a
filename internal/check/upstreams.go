package check

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/upstream"
)

func upstreams(ctx context.Context, r *run) {
	const probe = "upstream"
	transport, err := upstream.New(r.Settings)
	if err != nil {
		r.fail(probe, "%v", err)
		return
	}
	defer transport.CloseIdleConnections()
	for _, app := range r.Apps() {
		name := app.Upstream
		if app.Host != "" {
			name += " as " + app.Host
		}
		limited, cancel := context.WithTimeout(ctx, sso.CallTimeout)
		if err := transport.To(app).Probe(limited); err != nil {
			r.fail(probe, "%s: %v", name, err)
		} else {
			r.ok(probe, name+" answers")
		}
		cancel()
	}
}
