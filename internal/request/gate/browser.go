package gate

import (
	"net/http"
	"strings"
)

// This file tells what a browser is doing with a request.

// IsNavigation reports whether a person is looking at the reply, as opposed to a script.
// A page's request has the mode same-origin once a service worker has copied it.
func (v *Visit) IsNavigation() bool {
	mode := v.header("Sec-Fetch-Mode")
	return strings.Contains(v.header("Accept"), "text/html") && (mode == "" || mode == "navigate" || mode == "same-origin") &&
		!strings.EqualFold(v.header("X-Requested-With"), "XMLHttpRequest") && !v.isUpgrade()
}

// IsBrowser reports a navigation by a real browser, as opposed to a program that follows redirects.
func (v *Visit) IsBrowser() bool {
	return v.header("Upgrade-Insecure-Requests") == "1" && v.IsNavigation()
}

// InFrame reports a navigation inside another page, where no one can sign in.
func (v *Visit) InFrame() bool {
	destination := v.header("Sec-Fetch-Dest")
	return (destination == "iframe" || destination == "frame") && v.IsNavigation()
}

// canComeBack reports whether this is a browser that could be sent elsewhere, and then repeat the request with a new cookie.
func (v *Visit) canComeBack() bool {
	return (v.method == http.MethodGet || v.method == http.MethodHead) && v.IsNavigation() && !v.InFrame() && !v.byHeader
}

// mayBeServiceWorker reports a fetch that could be for a page: a worker that fetches one by its URL looks like any script.
// A long address does not count, or a script's would be stored.
func (v *Visit) mayBeServiceWorker() bool {
	return v.method == http.MethodGet && v.route == appRoute && !v.byHeader && len(v.path)+len(v.query) < maxReturnTo/2 &&
		v.header("Sec-Fetch-Dest") == "empty" && v.header("Sec-Fetch-Site") == "same-origin"
}

// allowFraming is for a refusal's page. It has only links, which open a new tab, so no click on it can be stolen.
func allowFraming(h http.Header) {
	h.Del("X-Frame-Options")
	h.Set("Content-Security-Policy", strings.TrimSuffix(contentPolicy, "; frame-ancestors 'none'"))
}
