package check

import (
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/feature/webhook"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

func webhooks(ctx context.Context, r *run) {
	for _, receiver := range webhook.Receivers(r.Settings) {
		limited, cancel := context.WithTimeout(ctx, sso.CallTimeout)
		if err := receiver.Probe(limited); err != nil {
			r.fail(strings.ToLower(receiver.Name), "%s: %s; start the receiver, or correct its url in webhooks", receiver.Origin, r.Redact(health.Plain(err).Error()))
		} else {
			r.ok(strings.ToLower(receiver.Name), receiver.Origin+" answers; no event was sent")
		}
		cancel()
	}
}
