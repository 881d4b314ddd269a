package browser

import (
	"context"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
)

// AddAuthenticator plugs a virtual authenticator into the tab. It keeps passkeys, and its owner always consents.
// A built-in one also answers autofill, at once; a security key waits to be asked.
func (tab *Tab) AddAuthenticator(builtIn bool) {
	tab.t.Helper()
	options := &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportUsb,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}
	if builtIn {
		options.Transport = webauthn.AuthenticatorTransportInternal
	}
	run(tab, "add an authenticator", chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, webauthn.Enable, webauthn.EnableParams{})
		if err == nil {
			_, err = chromedp.Call(ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: options})
		}
		return err
	}))
}
