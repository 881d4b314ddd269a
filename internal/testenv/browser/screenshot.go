package browser

import (
	"context"
	"os"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

const viewportHeight = 800

// Screen gives the tab a width and a colour scheme, which it keeps.
func (tab *Tab) Screen(width int, dark bool) {
	tab.t.Helper()
	scheme := "light"
	if dark {
		scheme = "dark"
	}
	run(tab, "set up the screen", chromedp.Steps(chromedp.EmulateViewport(int64(width), viewportHeight), preferScheme(scheme)))
}

// Screenshot is Screen, and then saves the whole page as a PNG.
func (tab *Tab) Screenshot(path string, width int, dark bool) {
	tab.t.Helper()
	tab.Screen(width, dark)
	const lossless = 100 // Any other quality gives a JPEG.
	image := run(tab, "take a screenshot", chromedp.FullScreenshot(lossless))
	if err := os.WriteFile(path, image, 0o600); err != nil {
		tab.t.Fatal(err)
	}
}

func preferScheme(scheme string) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		return err
	})
}
