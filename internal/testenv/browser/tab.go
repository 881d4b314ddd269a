package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/storage"
	"github.com/chromedp/chromedp"
)

// patience bounds every step.
const patience = 30 * time.Second

// Tab is one page. Selectors are CSS, and methods wait for their element to be
// visible. A step that fails ends the test, showing the page's URL and text.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

func openTab(parent context.Context, t testing.TB) *Tab {
	t.Helper()
	ctx, cancel := chromedp.NewContext(parent)
	t.Cleanup(cancel)
	// The tab lives as long as the context of its first run, so that has no deadline.
	defer time.AfterFunc(2*patience, cancel).Stop()
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("open a tab: %v", err)
	}
	return &Tab{t: t, ctx: ctx}
}

// Open loads url, whatever status it answers with.
func (tab *Tab) Open(url string) {
	tab.t.Helper()
	run(tab, "open "+url, chromedp.Navigate(url))
}

// Reload loads the page again, as the browser's button does.
func (tab *Tab) Reload() {
	tab.t.Helper()
	run(tab, "reload", chromedp.Reload())
}

// Fill types text into a field, in place of what was there.
func (tab *Tab) Fill(selector, text string) {
	tab.t.Helper()
	field := chromedp.CSS(selector)
	run(tab, "fill "+selector, chromedp.Steps(
		chromedp.WaitVisible(field),
		chromedp.Evaluate[chromedp.Void](fmt.Sprintf(`document.querySelector(%q).value = ""`, selector)),
		chromedp.SendKeys(field, text),
	))
}

// Type presses keys wherever the focus is. Tab and Enter are "\t" and "\r".
func (tab *Tab) Type(keys string) {
	tab.t.Helper()
	run(tab, "type "+keys, chromedp.KeyEvent(keys))
}

// Click clicks a link or button, and waits for the page that follows.
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	// Wait first, or a navigation still under way could pass for the click's own.
	tab.WaitFor(selector)
	run(tab, "click "+selector+" and load the next page", chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.RunResponse(ctx, chromedp.Click(chromedp.CSS(selector)))
		return err
	}))
}

// Press clicks something that loads no page, such as a checkbox.
func (tab *Tab) Press(selector string) {
	tab.t.Helper()
	run(tab, "press "+selector, chromedp.Click(chromedp.CSS(selector)))
}

// Upload chooses a file in a file field.
func (tab *Tab) Upload(selector, path string) {
	tab.t.Helper()
	run(tab, "choose a file for "+selector, chromedp.SetUploadFiles(chromedp.CSS(selector), []string{path}))
}

// WaitFor returns once an element is visible.
func (tab *Tab) WaitFor(selector string) {
	tab.t.Helper()
	run(tab, "wait for "+selector, chromedp.WaitVisible(chromedp.CSS(selector)))
}

// Text returns the visible text of an element, trimmed.
func (tab *Tab) Text(selector string) string {
	tab.t.Helper()
	tab.WaitFor(selector)
	return strings.TrimSpace(run(tab, "read "+selector, chromedp.Text(chromedp.CSS(selector))))
}

// URL returns the address of the current page.
func (tab *Tab) URL() string {
	tab.t.Helper()
	return run(tab, "read the URL", chromedp.Location())
}

// Eval runs a script in the page, awaits it if it yields a promise, and decodes
// the result as JSON into out, unless out is nil.
func (tab *Tab) Eval(js string, out any) {
	tab.t.Helper()
	result := run(tab, "evaluate "+js, chromedp.Evaluate[[]byte](js, chromedp.EvalAwaitPromise))
	if out == nil {
		return
	}
	if err := json.Unmarshal(result, out); err != nil {
		tab.fail("decode the result of "+js, err)
	}
}

// Cookies returns the browser's cookies for all sites, HttpOnly ones included.
func (tab *Tab) Cookies() []*network.Cookie {
	tab.t.Helper()
	return run(tab, "read the cookies", func(ctx context.Context, _ *chromedp.Target) ([]*network.Cookie, error) {
		result, err := chromedp.Call(ctx, storage.GetCookies, storage.GetCookiesParams{})
		return result.Cookies, err
	})
}

// run performs one step, within patience.
func run[T any](tab *Tab, step string, action chromedp.Action[T]) T {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		tab.fail(step, err)
	}
	return result
}

func (tab *Tab) fail(step string, cause error) {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, 5*time.Second)
	defer cancel()
	page, err := chromedp.Run(ctx, chromedp.Evaluate[string](`location.href + "\n" + document.body?.innerText`))
	if err != nil {
		page = "unreadable: " + err.Error()
	}
	tab.t.Fatalf("%s: %v\nThe page is %s", step, cause, page)
}
