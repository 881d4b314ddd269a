package accounts

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

func submit(b *browser.Browser, fields ...string) {
	for i := 0; i < len(fields); i += 2 {
		b.Fill("#"+fields[i], fields[i+1])
	}
	b.Click("button[type=submit]")
}

func sees(t *testing.T, b *browser.Browser, selector, text string) {
	t.Helper()
	if got := b.Text(selector); !strings.Contains(got, text) {
		t.Fatalf("%s at %s shows %q, want %q", selector, b.URL(), got, text)
	}
}

func TestInABrowserTheFirstAdminSeesWhoTheyAre(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	site := rig.Start(t, gatehouse.Config{}, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return nil }))
	b.Open(site.URL)
	sees(t, b, "main", "no admin yet")
	b.Open(site.SetupLink())
	submit(b, "email", boss, "name", "<i>Boss</i>", "password", "password123")
	sees(t, b, "#password-note", "too common")
	submit(b, "password", rig.Password) // The rest was kept.
	sees(t, b, "h1", "Signed in as <i>Boss</i>")
	sees(t, b, "dl", boss)
	b.Click("a[href*=logout]")
	sees(t, b, "h1", "You are signed out")
	b.Open(site.SetupLink())
	sees(t, b, "h1", "Sign in")
}

func TestInABrowserFromADeepLinkToSignOut(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	app := httptest.NewServer(http.HandlerFunc(rig.Echo))
	defer app.Close()
	cfg := open
	cfg.Upstream = app.URL
	site := rig.Start(t, cfg)
	site.AddUser(boss, true)
	deep := site.URL + "/report?a=1&next=https://example.org/?b=2"
	arrived := func() {
		t.Helper()
		if sees(t, b, "body", `"X-Gatehouse-Email":"`+ada); b.URL() != deep {
			t.Fatalf("at %s", b.URL())
		}
	}

	b.Open(deep)
	b.Click("a[href*=register]")
	mail := site.Mailed(ada, func() { submit(b, "email", ada, "password", rig.Password) })
	submit(b, "code", "AAAAA0")
	sees(t, b, "#code-note", "wrong")
	submit(b, "code", mail.Code)
	arrived()

	site.Clock.Advance(time.Hour) // Past any access token.
	b.Open(deep)
	arrived()
	b.Open(site.URL + api + "/logout")
	b.Open(deep)
	sees(t, b, "h1", "Sign in")

	b.Click("a[href*=reset]")
	mail = site.Mailed(ada, func() { submit(b, "email", ada) })
	b.Open(mail.Link)
	submit(b, "password", "password123")
	submit(b, "password", otherPassword)
	arrived()

	b.Open(site.URL + api + "/logout")
	b.Open(deep)
	submit(b, "email", ada, "password", rig.Password)
	sees(t, b, "[role=alert]", "wrong")
	submit(b, "password", otherPassword)
	arrived()
}
