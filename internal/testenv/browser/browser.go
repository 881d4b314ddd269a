// Package browser lets a test use pages as a person does, in headless Chromium.
// It is apart from testenv so that other tests need not compile chromedp.
package browser

import (
	"context"
	"os"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// loopbackOnly fails every other host at once, such as that of a page's web font. Each name under .test is loopback, and
// a site of its own.
const loopbackOnly = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost"

// Browser is a Chromium with a profile of its own. It acts as its first tab.
type Browser struct {
	*Tab
}

// New starts a browser that closes when the test ends.
func New(t testing.TB) *Browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")),
		chromedp.WindowSize(1280, viewportHeight),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium has no sandbox for root.
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", loopbackOnly),
	)
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	return &Browser{openTab(ctx, t)}
}

// NewTab opens a blank tab that shares the browser's cookies.
func (b *Browser) NewTab() *Tab {
	b.t.Helper()
	return openTab(b.ctx, b.t)
}
