package config

import (
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const goodWebhookSecret = "whsec_c2VjcmV0LW9mLXRoZS10ZXN0cy0wMTIzNDU2Nzg5"

func TestAFaultInAWebhookSaysTheFixAndQuotesNothing(t *testing.T) {
	const address = "https://u:hush@app.test/hooks?token=hush"
	for want, w := range map[string]Webhook{
		"url: is missing":                           {Secret: goodWebhookSecret},
		"url: is not an http or https URL":          {URL: "u:hush@app.test/hooks", Secret: goodWebhookSecret},
		"percent-encode any password":               {URL: "https://u:hush/x@app.test", Secret: goodWebhookSecret},
		"url: has a fragment":                       {URL: address + "#hush", Secret: goodWebhookSecret},
		"url: is the same as an earlier one":        {URL: "https://v:hush@first.test", Secret: goodWebhookSecret},
		"secret: is missing; make one with":         {URL: address},
		"secret: does not start with whsec_":        {URL: address, Secret: strings.Repeat("hush", 16)},
		"secret: is not padded base64":              {URL: address, Secret: goodWebhookSecret + "hush!"},
		"secret: has a key of fewer than 24 bytes":  {URL: address, Secret: "whsec_hush"},
		"known event; the nearest is user.deleted":  {URL: address, Secret: goodWebhookSecret, Events: []string{"user.created", "user_delete"}},
		"events[0]: is a pattern; name each event,": {URL: address, Secret: goodWebhookSecret, Events: []string{"user.*"}},
	} {
		_, err := Resolve(Config{Webhooks: []Webhook{{URL: "https://first.test", Secret: goodWebhookSecret}, w}})
		if err == nil || !strings.HasPrefix(err.Error(), "webhooks[1].") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRedactKeepsTheCause(t *testing.T) {
	s := mustResolve(t, Config{StaticAPIKey: "static-key-0123456789"})
	for text, want := range map[string]string{
		`Post "https://u:p@app.test/a@b?c=d": EOF`:        `Post "https://app.test/a@b": EOF`,
		"554 <http://x.test/reset?code=1> is\r\n\tlisted": "554 <http://x.test/reset> is listed",
		"550 ada@example.com? static-key-0123456789\x00":  "550 ada@example.com? [secret]",
	} {
		expect(t, want, s.Redact(text))
	}
}

func TestRedactLeavesNoPasswordInAnyFormThatWasSent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		password := rapid.StringMatching(`hush[ -~]{0,12}`).Draw(t, "password")
		s := &Settings{Config: Config{SMTP: SMTP{URL: "smtp://" + url.UserPassword("u", password).String() + "@mail.test"}}}
		encode := base64.StdEncoding.EncodeToString
		sent := rapid.SampledFrom([]string{password, strconv.Quote(password), encode([]byte(password)), encode([]byte("\x00u\x00" + password))}).Draw(t, "sent")
		if got := s.Redact(rapid.StringN(0, 20, -1).Draw(t, "before") + sent + " " + s.SMTP.URL); strings.Contains(got, sent) || strings.Contains(got, "hush") {
			t.Fatal(got)
		}
	})
}

func FuzzRedact(f *testing.F) {
	f.Add(`Post "https://u:p@app.test/a?b": EOF`)
	f.Add("://@?\xff\n")
	f.Fuzz(func(t *testing.T, text string) {
		if got := new(Settings).Redact(text); !identity.IsText(got) || len([]rune(got)) > maxRedacted {
			t.Errorf("%q", got)
		}
	})
}

func TestWhatANewSiteHasYetToSet(t *testing.T) {
	for want, c := range map[string]Config{
		"false true":  {Listen: "127.0.0.1:8420"},
		"true true":   {Listen: ":8420", Upstream: "http://app"},
		"true false":  {Listen: "10.0.0.1:8420", TrustedProxies: []string{"10.0.0.2"}},
		"false false": {Listen: "127.0.0.1:8420", PublicURL: "https://auth.test"},
	} {
		s := mustResolve(t, c)
		expect(t, want, s.GuardsAnApp(), s.NeedsPublicURL())
	}
}
