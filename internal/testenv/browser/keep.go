package browser

import (
	"context"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
)

// This file is how a person takes something away from a page.

// Clipboard returns what has been copied. It pastes that into a field of its own, which needs no permission.
func (tab *Tab) Clipboard() (text string) {
	tab.t.Helper()
	tab.Eval(`document.body.appendChild(document.createElement("textarea")).focus()`, nil)
	run(tab, "paste", chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Commands: []string{"paste"}})
		return err
	}))
	tab.Eval(`((field) => (field.remove(), field.value))(document.activeElement)`, &text)
	return text
}

// DownloadTo has the browser save files in a folder, without asking.
func (tab *Tab) DownloadTo(folder string) {
	tab.t.Helper()
	run(tab, "allow downloads", chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder})
		return err
	}))
}
