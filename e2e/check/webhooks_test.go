package check

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestEachWebhookIsProbedAndSentNothing(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the receiver's handler was called") }))
	defer app.Close()
	var cfg gatehouse.Config
	for _, host := range []string{app.Listener.Addr().String(), testenv.FreeAddr(t)} {
		cfg.Webhooks = append(cfg.Webhooks, gatehouse.Webhook{
			URL: "http://u:hunter2@" + host + "/hooks?token=hunter2", Secret: "whsec_hunter2hunter2hunter2hunter2hunter22",
		})
	}
	says(t, wantFaults(t, cfg, faults{"webhook 2": "correct its url in webhooks"}), "ok    webhook 1: "+app.URL+" answers")
}
