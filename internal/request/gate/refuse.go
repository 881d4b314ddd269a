package gate

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// addOwnHeaders goes on every reply that Gatehouse writes, and on none of the app's.
func (v *Visit) addOwnHeaders(h http.Header) {
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Security-Policy", contentPolicy)
	for _, header := range v.securityHeaders() {
		h.Set(header.name, header.value)
	}
	if id := v.requestID(); id != "" {
		h.Set(requestIDHeader, id)
	}
	if v.route.OAuthEndpoint {
		allowAnyOrigin(h)
	} else {
		v.addCORS(h)
	}
}

// Own returns the visit behind a request that the gate passed on, for a handler that is Gatehouse's after all.
func Own(r *http.Request) *Visit {
	v := r.Context().Value(visitKey{}).(*Visit)
	v.addOwnHeaders(v.W.Header())
	v.abandonBody()
	return v
}

// Refuse answers with err: a redirect to sign-in or to a second factor, a page, or JSON, whichever the client can use.
func (v *Visit) Refuse(err error) { v.refuse(v.W, err) }

func (v *Visit) refuse(w http.ResponseWriter, err error) {
	if v.explanation != nil {
		v.explanation.Refusal = identity.Public(err)
		return
	}
	switch e, signIn := v.prepareRefusal(w.Header(), err); {
	case signIn:
		w.WriteHeader(http.StatusFound)
		if v.atUnknownHost() {
			_, _ = io.WriteString(w, "Sign-in ends at another host. "+publicURLAdvice+"\n")
		}
	case v.refuseCall(w, e):
	case v.route.OAuthEndpoint:
		WriteJSON(w, e.Status, oauthErrorOf(e))
	case v.message != nil && v.refuseMessage(w, e):
	case v.IsNavigation():
		v.gate.RefusalPage(w, v, e)
	default:
		WriteJSON(w, e.Status, v.styled(e))
	}
}

// prepareRefusal sets a refusal's headers, and reports whether it is a redirect to sign-in or to a second factor.
func (v *Visit) prepareRefusal(h http.Header, err error) (e *identity.Error, signIn bool) {
	e = v.withAdvice(v.Disclose(err))
	v.addOwnHeaders(h)
	v.abandonBody()
	if v.InFrame() {
		allowFraming(h)
	}
	if errors.Is(e, identity.ErrMFARequired) && v.canComeBack() {
		h.Set("Location", v.SecondFactorLink(v.ReturnAddress()))
		return e, true
	}
	if e.Status != http.StatusUnauthorized {
		return e, false
	}
	// A public route refuses only when sign-in itself has failed, and sending that to sign-in would loop.
	switch {
	case v.route.Rule.Public, v.gate.settings.Method == config.MethodAPIKey:
	case v.canComeBack():
		if err := v.checkWayToSignIn(); err != nil {
			return err, false
		}
		h.Set("Location", v.SignInLink(v.ReturnAddress()))
		return e, true
	case v.mayBeServiceWorker():
		h.Set("Refresh", "0; url="+v.SignInLink(v.ReturnAddress())) // It counts only if the reply becomes a page.
	}
	h["Www-Authenticate"] = v.challenges(e)
	return e, false
}

// challenges says how to authenticate. Some clients and proxies read only the first.
func (v *Visit) challenges(e *identity.Error) []string {
	const basic = `Basic realm="gatehouse"`
	challenge := `Bearer realm="gatehouse"`
	if v.byHeader && !errors.Is(e, identity.ErrInvalidCredentials) {
		challenge += `, error="invalid_token"`
	}
	metadata := v.resourceMetadataURL()
	if metadata != "" {
		challenge += `, resource_metadata="` + metadata + `"`
	}
	switch {
	case v.route.OAuthEndpoint, v.needs.Basic && metadata == "":
		return []string{basic}
	case v.needs.Basic:
		return []string{challenge, basic}
	}
	return []string{challenge}
}

// missingFeatures returns the features that the visit was refused for.
func (v *Visit) missingFeatures() []string {
	return slices.DeleteFunc(slices.Clone(v.askedFeatures), func(feature string) bool {
		return v.principal != nil && slices.Contains(v.principal.Features, feature)
	})
}

// Disclose returns what the caller may know of err. It logs what they may not, and sets Retry-After.
func (v *Visit) Disclose(err error) *identity.Error {
	e := identity.Public(err)
	if cause := e.Unwrap(); cause != nil && v.Context.Err() == nil {
		v.gate.settings.Logger.ErrorContext(v.Context, "cannot serve a request", "status", e.Status, "method", v.method, "path", v.path,
			"request_id", v.requestID(), "traceparent", identity.CleanText(v.header("Traceparent"), 55), "error", cause)
	}
	if e.RetryAfter > 0 {
		v.W.Header().Set("Retry-After", seconds(e.RetryAfter))
	}
	return e
}

// Redirect sends the browser to exactly this address. http.Redirect would tidy it.
func (v *Visit) Redirect(address string) error {
	if v.method == http.MethodPost {
		return v.SeeOther(address)
	}
	return v.redirect(http.StatusFound, address)
}

// SeeOther is Redirect with 303, whatever the request's method.
func (v *Visit) SeeOther(address string) error { return v.redirect(http.StatusSeeOther, address) }

func (v *Visit) redirect(status int, address string) error {
	v.W.Header().Set("Location", address)
	v.W.WriteHeader(status)
	return nil
}

// Reply answers one of the API's routes.
func (v *Visit) Reply(status int, body any) { WriteJSON(v.W, status, v.styled(body)) }

func (v *Visit) styled(body any) any {
	if v.gate.Restyle == nil {
		return body
	}
	return v.gate.Restyle(v.route, body)
}

// WriteJSON writes a whole reply.
func WriteJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false) // With its type and nosniff, no browser reads it as HTML.
	_ = out.Encode(body)     // It fails only when the client has gone.
}

const requestIDHeader = "X-Request-Id"

// requestID is the caller's own, which the app receives as well. Gatehouse makes none up.
func (v *Visit) requestID() string { return identity.CleanText(v.header(requestIDHeader), 128) }
