package sso

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// This file has the probes of a provider other than Keycloak, which can only go by the standard.

// Offer is what a provider's discovery document says about signing in there. A list that it leaves out says nothing.
type Offer struct {
	// OnlyAlgorithms lists how it signs ID tokens, if Gatehouse takes none of those.
	OnlyAlgorithms []string
	// Encrypts says that ID tokens are encrypted. Most providers list what they could do, and only authentik what it does.
	Encrypts bool
	// ListsClaims says that it lists its claims, and VerifiesEmail that one of them marks an email as verified.
	// Keycloak has such a claim, and does not list it.
	ListsClaims, VerifiesEmail bool
	NoRefresh, NoSignOut       bool
}

// Offer reads the document.
func (pr Probe) Offer(ctx context.Context) (Offer, error) {
	m, err := pr.p.endpoints(ctx)
	if err != nil {
		return Offer{}, err
	}
	o := Offer{
		Encrypts:      len(m.Encryptions) > 0 && strings.Contains(m.Token, "/application/o/"),
		ListsClaims:   len(m.Claims) > 0,
		VerifiesEmail: slices.Contains(m.Claims, "email_verified") || slices.Contains(m.Claims, "xms_edov") || m.isKeycloaks(),
		NoRefresh:     len(m.GrantTypes) > 0 && !slices.Contains(m.GrantTypes, "refresh_token"),
		NoSignOut:     m.EndSession == "",
	}
	if !slices.ContainsFunc(m.Algorithms, func(name string) bool { return slices.Contains(algorithms, jose.SignatureAlgorithm(name)) }) {
		o.OnlyAlgorithms = m.Algorithms
	}
	return o, nil
}

// Authorize sends the request that begins a sign-in, and forbids the provider to ask anything.
// If all is well, it sends the browser back with login_required.
func (pr Probe) Authorize(ctx context.Context, r Request) (Answer, error) {
	_, address, err := pr.p.Begin(ctx, r)
	if err != nil {
		return Answer{}, err
	}
	u, err := url.Parse(address)
	if err != nil {
		return Answer{}, err
	}
	query := u.Query()
	query.Set("prompt", "none")
	u.RawQuery = query.Encode()
	return pr.send(ctx, call{url: u.String()})
}

// Settings returns the provider's settings, and the key that they are under.
func (pr Probe) Settings() (cfg config.SSO, key string) { return pr.p.cfg, pr.p.setting }
