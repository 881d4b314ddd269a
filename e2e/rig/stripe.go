package rig

import (
	"encoding/json"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// SendStripeEvent posts an event to the webhook, signed with a secret as Stripe signs it.
func (c *Client) SendStripeEvent(secret string, event JSON) *Reply {
	c.t.Helper()
	body, _ := json.Marshal(event)
	return c.With("Stripe-Signature", testenv.StripeSignature(string(body), secret, time.Now())).Post("/api/auth/webhook", string(body))
}
