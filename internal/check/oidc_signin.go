package check

import (
	"context"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file probes a provider other than Keycloak: that of method oidc, and each of the buttons.

func oidcProvider(ctx context.Context, r *run) {
	if r.Method != config.MethodOIDC {
		return
	}
	client := sso.New(r.Settings)
	defer client.Close()
	p := provider{r, client.Probe()}
	if offer, found := p.openID(ctx); found {
		p.verifiedEmail(offer)
		p.sessionLife(offer)
	}
}

// button makes a service of one of the providers, so that one that hangs hides no other's faults.
func button(c config.Provider) service {
	return func(ctx context.Context, r *run) {
		client := sso.NewButton(r.Settings, c)
		defer client.Close()
		r.prefix = "provider " + c.ID + ", "
		defer func() { r.prefix = "" }()
		if p := (provider{r, client.Probe()}); c.Type == config.ProviderGitHub {
			p.gitHub(ctx)
		} else if offer, found := p.openID(ctx); found {
			p.buttonEmail(c, offer)
		}
	}
}

// openID runs the probes that any OpenID Connect provider must pass.
func (p provider) openID(ctx context.Context) (offer sso.Offer, found bool) {
	cfg, key := p.ask.Settings()
	document, err := p.ask.Document(ctx, cfg.Issuer)
	ahead := p.aheadBy(document.Date)
	if err != nil || document.Issuer == "" {
		p.fail("discovery", "%v; %s", describeAnswer(document, err), connectionAdvice(err, key,
			key+".issuer must be the URL under which the provider serves /.well-known/openid-configuration"))
		p.skip("redirect URI", "register "+cfg.RedirectURL+" at the provider")
		return offer, false
	}
	if offer, err = p.ask.Offer(ctx); !p.expect(err == nil, "discovery", "%v", cause(err)) {
		return offer, false
	}
	p.keys(ctx)
	switch {
	case offer.OnlyAlgorithms != nil:
		p.fail("ID tokens", "they are signed with %s; choose a signing key at the provider, for RS256 or ES256", strings.Join(offer.OnlyAlgorithms, " or "))
	case offer.Encrypts:
		p.fail("ID tokens", "they are encrypted; remove the encryption key at the provider")
	}
	for _, c := range p.ask.Clients() {
		before := p.faults
		if p.credentials(ctx, c); p.faults == before {
			p.redirectURI(ctx, c)
		} else {
			p.skip(clientProbe(c, "redirect URI"), "register "+cfg.RedirectURL+" at the provider")
		}
	}
	p.clock(ahead)
	return offer, true
}

// connectionAdvice says how to mend a connection that failed for a certificate or a proxy, and is otherwise the given advice.
func connectionAdvice(err error, key, otherwise string) string {
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return "put the certificate of the provider's CA in a file, and name that in " + key + ".ca_file"
	}
	if op, failed := errors.AsType[*net.OpError](err); failed && op.Op == "proxyconnect" {
		return "correct HTTPS_PROXY or HTTP_PROXY, or add the provider's host to NO_PROXY"
	}
	return otherwise
}

// redirectURI always prints the URI. A provider redirects only to one that is registered, and otherwise shows a page.
func (p provider) redirectURI(ctx context.Context, c config.SSOClient) {
	cfg, key := p.ask.Settings()
	probe := clientProbe(c, "redirect URI")
	a, err := p.ask.Authorize(ctx, sso.Request{ClientID: c.ClientID})
	if a.Error == "invalid_scope" {
		if a, err = p.ask.Authorize(ctx, sso.Request{ClientID: c.ClientID, NoOfflineAccess: true}); a.Error != "invalid_scope" {
			p.skip(clientProbe(c, "refresh"), "the provider refuses offline_access, so people go through it again whenever its access token expires; allow that scope")
		}
	}
	switch cameBack := strings.HasPrefix(a.Location, cfg.RedirectURL+"?"); {
	case cameBack && a.Error == "invalid_scope":
		p.fail(clientProbe(c, "scopes"), "%s; allow them for this client at the provider, or correct %s.scopes", describeAnswer(a, nil), key)
		p.ok(probe, cfg.RedirectURL)
	case cameBack && (a.Error == "unauthorized_client" || a.Error == "unsupported_response_type"):
		p.fail(clientProbe(c, "code flow"), "%s; allow the authorization code grant for this client at the provider", describeAnswer(a, nil))
		p.ok(probe, cfg.RedirectURL)
	case cameBack:
		p.ok(probe, cfg.RedirectURL)
	case a.Status == http.StatusBadRequest, strings.Contains(a.Error, "redirect"):
		p.fail(probe, "the provider refuses to begin a sign-in; register %s there", cfg.RedirectURL)
	default:
		p.skip(probe, "register "+cfg.RedirectURL+" at the provider, which does not tell whether it is: "+describeAnswer(a, err))
	}
}

// verifiedEmail matters where signup.allow admits people by their email.
func (p provider) verifiedEmail(offer sso.Offer) {
	const probe = "verified email"
	const fix = "if it is the authority for your domain, add that to sso.trust_email"
	marked := p.SSO.EmailClaim == "email" && (offer.VerifiesEmail || !offer.ListsClaims)
	switch {
	case len(p.Signup.Allow) == 0:
	case len(p.SSO.TrustEmail) > 0:
		p.ok(probe, "by sso.trust_email")
	case !marked:
		p.fail(probe, "the provider does not mark emails as verified, so signup.allow admits nobody; %s. "+
			"Entra's optional claim xms_edov does as well, but cannot be seen from here", fix)
	case !offer.ListsClaims:
		p.skip(probe, "signup.allow needs email_verified, and the provider does not list its claims; "+fix)
	default:
		p.ok(probe, "")
	}
}

func (p provider) buttonEmail(c config.Provider, offer sso.Offer) {
	if len(c.TrustEmail) == 0 && (c.Type == config.ProviderMicrosoft || (offer.ListsClaims && !offer.VerifiesEmail)) {
		fix := "if it is the authority for your domain, add that to trust_email"
		if c.Type == config.ProviderMicrosoft {
			fix = "add the optional claims email and xms_edov to the app registration or, for one tenant, your domain to trust_email"
		}
		p.skip("verified email", "people prove their email by mail once, unless the provider vouches for it; "+fix)
	}
}

func (p provider) sessionLife(offer sso.Offer) {
	if offer.NoRefresh {
		p.skip("refresh", "the provider gives no refresh token, so people go through it again whenever its access token expires")
	}
	if offer.NoSignOut {
		p.skip("sign-out", "the provider offers none, so after a sign-out Gatehouse has it ask who is there")
	} else {
		p.skip("sign-out", "register "+p.SSO.PostLogoutURL+" at the provider, as a post-logout redirect URI")
	}
}

// gitHub has only its token endpoint to ask, which checks the client and the redirect URI before the code.
func (p provider) gitHub(ctx context.Context) {
	cfg, key := p.ask.Settings()
	c := p.ask.Clients()[0]
	probe, redirect := clientProbe(c, "id and secret"), clientProbe(c, "redirect URI")
	switch a, err := p.redeemNoCode(ctx, c); {
	case a.Error == "redirect_uri_mismatch":
		p.fail(redirect, "GitHub refuses it; make %s the app's authorization callback URL", cfg.RedirectURL)
		return
	case a.Error == "bad_verification_code":
		p.ok(probe, "")
	case a.Error == "incorrect_client_credentials", a.Status == http.StatusNotFound:
		p.fail(probe, "GitHub refuses them; correct %[1]s.client_id and %[1]s.client_secret", key)
	default:
		p.fail(probe, "%v; %s", describeAnswer(a, err), connectionAdvice(err, key, key+".url must be the address of GitHub, or of your GitHub Enterprise server"))
	}
	p.skip(redirect, "make "+cfg.RedirectURL+" the app's authorization callback URL")
}
