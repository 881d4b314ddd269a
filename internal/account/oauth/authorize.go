package oauth

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/redirecturi"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// This file is the first half of the code flow: a client's request, and the user's answer.

const (
	consentPurpose = "oauth consent "
	consentLife    = 15 * time.Minute
	maxState       = 2000
)

var errStaleConsent = identity.ErrBadRequest.Saying("This request has expired, or it began in another browser. Go back to the app, and connect again.")

// Request is an authorization request whose client and redirect URI have been checked.
type Request struct {
	Access
	RedirectURI string
	State       string
	// Issuer is the origin that the request came to.
	Issuer string
	// Challenge is that of PKCE.
	Challenge string
	// Listed is the Client's.
	Listed bool
}

// Begin finds a request's client and redirect URI. If that fails, there is nowhere safe to send the refusal.
func (s *Service) Begin(ctx context.Context, query url.Values, issuer string, by identity.Caller) (*Request, error) {
	if len(query["client_id"]) != 1 || len(query["redirect_uri"]) > 1 || len(query.Get("state")) > maxState || !identity.IsText(query.Get("state")) {
		return nil, identity.ErrBadRequest.Saying("The app that sent you here must give client_id once, redirect_uri at most once, and a short state.")
	}
	c, err := s.client(ctx, query.Get("client_id"), by)
	if err != nil {
		return nil, err
	}
	uri := query.Get("redirect_uri")
	if uri == "" && len(c.RedirectURIs) == 1 {
		uri = c.RedirectURIs[0]
	}
	if !matchesAny(c.RedirectURIs, uri) {
		return nil, identity.Invalid("redirect_uri", "The app that sent you here asked to send you on to an address that is not one of its own.")
	}
	return &Request{Access: Access{ClientID: c.ID, ClientName: c.Name}, RedirectURI: uri, State: query.Get("state"), Issuer: issuer, Listed: c.Listed}, nil
}

func matchesAny(redirectURIs []string, uri string) bool {
	return slices.ContainsFunc(redirectURIs, func(registered string) bool { return redirecturi.Matches(registered, uri) })
}

// stillStands reports whether the settings, which may have changed since Begin, let a request's answer go where it says.
func (s *Service) stillStands(r *Request) bool {
	if listed := s.settings.OAuthClient(r.ClientID); listed != nil {
		return matchesAny(listed.RedirectURIs, r.RedirectURI)
	}
	return !r.Listed && s.settings.AllowsOAuthClient(r.ClientID)
}

// Complete reads the rest of the request. resource is the name of the one that it means, or "". A refusal is for the client.
func (r *Request) Complete(query url.Values, resource string) error {
	if err := RefuseRepeats(query); err != nil {
		return err
	}
	r.Challenge, r.Resource, r.Scope = query.Get("code_challenge"), resource, query.Get("scope")
	switch {
	case query.Get("response_type") != "code":
		return errUnsupportedResponse
	case query.Get("code_challenge_method") != "S256" || len(r.Challenge) != secret.TokenLength || !isUnreserved(r.Challenge):
		return identity.ErrBadRequest.Saying("PKCE is required: give a code_challenge, and code_challenge_method=S256.")
	}
	return r.check()
}

// RefuseRepeats refuses a request that has a parameter twice.
func RefuseRepeats(params url.Values) error {
	if len(params["resource"]) > 1 {
		return ErrInvalidTarget.Saying("A token is for one resource. Give only one.")
	}
	for _, values := range params {
		if len(values) > 1 {
			return identity.ErrBadRequest.Saying("A parameter is given more than once.")
		}
	}
	return nil
}

func isUnreserved(s string) bool {
	return strings.Trim(s, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~") == ""
}

// Refusal returns the address that tells the client why it gets no code.
func (r *Request) Refusal(e *identity.Error) string {
	return r.reply(url.Values{"error": {e.Code}, "error_description": {e.Message}})
}

// reply keeps the redirect URI's own query as it is.
func (r *Request) reply(params url.Values) string {
	if params.Set("iss", r.Issuer); r.State != "" {
		params.Set("state", r.State)
	}
	if strings.Contains(r.RedirectURI, "?") {
		return r.RedirectURI + "&" + params.Encode()
	}
	return r.RedirectURI + "?" + params.Encode()
}

// consent is what a consent form sends back: what its page showed.
type consent struct {
	Expiry  int64
	Request *Request
	// Device is the digest of a device's code, in place of Request.
	Device string
}

// sealConsent makes the form's field, which opens only for the session that was shown the page.
func (s *Service) sealConsent(ctx context.Context, c consent, by identity.Caller) (string, error) {
	if err := s.delegations.CheckSession(ctx, by.SessionID); err != nil {
		return "", err
	}
	c.Expiry = s.settings.Now().Add(consentLife).Unix()
	return s.keys.Seal(consentPurpose+by.SessionID, c)
}

func (s *Service) openConsent(sealed string, by identity.Caller) (c consent, err error) {
	if s.keys.Open(consentPurpose+by.SessionID, sealed, &c) != nil || s.settings.Now().Unix() >= c.Expiry {
		return c, errStaleConsent
	}
	return c, nil
}

// Ask returns what the consent form must send to Answer.
func (s *Service) Ask(ctx context.Context, r *Request, by identity.Caller) (string, error) {
	return s.sealConsent(ctx, consent{Request: r}, by)
}

// Answer returns the address that gives the client the user's answer. Nothing else makes a code.
func (s *Service) Answer(sealed string, allow bool, by identity.Caller) (string, error) {
	c, err := s.openConsent(sealed, by)
	switch {
	case err != nil || c.Request == nil || !s.stillStands(c.Request):
		return "", errStaleConsent
	case !allow:
		return c.Request.Refusal(ErrAccessDenied), nil
	}
	code, err := s.newCode(c.Request, by.SessionID)
	return c.Request.reply(url.Values{"code": {code}}), err
}
