package plans

import (
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestWithoutTheDatabaseNothingIsSpentOrApplied(t *testing.T) {
	t.Parallel()
	address, _ := url.Parse(testenv.Postgres(t))
	relay, cfg := testenv.Relay(t, address.Host), settings()
	address.Host = relay.Addr()
	cfg.DatabaseURL = address.String()
	s := openShop(t, cfg)
	ada := newUser(s.Site, "ada")
	s.stripe.Pay(ada.checkoutURL("pro"))
	event := s.stripe.TakeEvents()[0]
	ada.Post("/ai/", nil).Want(200)

	relay.Cut()
	ada.Post("/ai/", nil).Want(503, "unavailable")
	send(s.Client, event).Want(503, "unavailable")
	relay.Restore()
	testenv.Eventually(t, "the event to be applied", func() bool { return send(s.Client, event).Status == 200 })
	testenv.Eventually(t, "the database", func() bool { return ada.Get(api+"/me").Status == 200 })
	ada.me().Has("user.plan", "pro").Has("usage.ai.used", 1)
}
