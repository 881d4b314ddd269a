package config

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/redirecturi"
)

// OAuth is the authorization server, which runs while a rule has oauth.
type OAuth struct {
	Clients []OAuthClient `yaml:"clients"`
	// Registration lets clients enrol themselves, by RFC 7591 or with a metadata document. It is on by default.
	Registration *bool `yaml:"registration"`
	// ClientHosts, if set, are the only hosts that metadata documents are fetched from.
	ClientHosts []string `yaml:"client_hosts"`
	// CAFile holds PEM certificates to trust when fetching one.
	CAFile string `yaml:"ca_file"`
	// RefreshGrace is how long a refresh token still works after its first use.
	RefreshGrace time.Duration `yaml:"refresh_grace"`
}

// OAuthClient is a public client: it has no secret.
type OAuthClient struct {
	ClientID string `yaml:"client_id"`
	// Name is what people see when they are asked to let it in. The default is ClientID.
	Name         string   `yaml:"name"`
	RedirectURIs []string `yaml:"redirect_uris"`
	// Device lets it use the device flow.
	Device bool `yaml:"device"`
}

// RegisteredClientPrefix begins the id of every client that has registered itself.
const RegisteredClientPrefix = "ghc_"

const defaultRefreshGrace = 10 * time.Minute

// UsesOAuth reports whether Gatehouse is an authorization server.
func (s *Settings) UsesOAuth() bool { return len(s.Rules.Resources()) > 0 }

// OAuthClient returns one of oauth.clients, or nil.
func (s *Settings) OAuthClient(id string) *OAuthClient {
	if i := slices.IndexFunc(s.OAuth.Clients, func(c OAuthClient) bool { return c.ClientID == id }); i >= 0 {
		return &s.OAuth.Clients[i]
	}
	return nil
}

// AllowsOAuthClient reports whether the settings have room for a client with this id. Its grants work only while they do.
func (s *Settings) AllowsOAuthClient(id string) bool {
	switch u, err := url.Parse(id); {
	case s.OAuthClient(id) != nil:
		return true
	case !*s.OAuth.Registration:
		return false
	case err == nil && u.Scheme == "https":
		return len(s.OAuth.ClientHosts) == 0 || slices.Contains(s.OAuth.ClientHosts, strings.ToLower(u.Hostname()))
	}
	return strings.HasPrefix(id, RegisteredClientPrefix)
}

// resolveDelegation checks the ways in which a user lets a program act for them: personal keys, and OAuth.
func (r resolver) resolveDelegation() {
	if r.PersonalKeys && r.Method == MethodAPIKey {
		r.fault("personal_keys", "cannot work, since under method %s no one signs in; remove it", r.Method)
	}
	o := &r.OAuth
	o.Registration = boolOr(o.Registration, true)
	o.ClientHosts = r.normalizeList("oauth.client_hosts", o.ClientHosts, parseClientHost)
	r.checkCAFile("oauth", o.CAFile)
	positive(r, "oauth.refresh_grace", &o.RefreshGrace, defaultRefreshGrace)
	o.Clients = slices.Clone(o.Clients)
	for i := range o.Clients {
		r.resolveOAuthClient(i)
	}

	fetches := len(o.ClientHosts) > 0 || o.CAFile != ""
	if fetches && !*o.Registration {
		r.fault("oauth.registration", "is false, so oauth.client_hosts and oauth.ca_file would be ignored; remove them, or it")
	}
	used := false
	for i, rule := range r.Routes {
		if rule.OAuth {
			used = true
			r.checkOAuthCanWork(itemKey("routes", i) + ".oauth")
		}
	}
	if !used && (fetches || len(o.Clients) > 0 || o.RefreshGrace != defaultRefreshGrace) {
		r.fault("oauth", `would be ignored, since no rule has "oauth: true"; add that to the rule that clients are to reach`)
	}
}

func (r resolver) checkOAuthCanWork(key string) {
	switch {
	case r.Method == MethodAPIKey:
		r.fault(key, "cannot work, since under method %s no one signs in; remove it", r.Method)
	case r.PublicURL == "":
		r.fault(key, "needs public_url, which names the resource and its issuer; give the origin at which clients reach Gatehouse")
	case !*r.OAuth.Registration && len(r.OAuth.Clients) == 0:
		r.fault(key, "has no client that could use it; list some in oauth.clients, or turn oauth.registration on")
	}
}

func (r resolver) resolveOAuthClient(i int) {
	c, key := &r.OAuth.Clients[i], itemKey("oauth.clients", i)
	switch {
	case c.ClientID == "":
		r.fault(key+".client_id", "is missing; give the id that the client sends")
	case !identity.IsMadeOf(c.ClientID, "-._~:/") || strings.HasPrefix(c.ClientID, RegisteredClientPrefix):
		r.fault(key+".client_id", `is not a plain name or URL; use letters, digits and "-._~:/", and do not begin with %s`, RegisteredClientPrefix)
	case r.OAuthClient(c.ClientID) != c:
		r.fault(key+".client_id", "is the same as an earlier one; change or remove one of the two")
	}
	if c.Name = strings.TrimSpace(c.Name); c.Name == "" {
		c.Name = c.ClientID
	} else if !identity.IsText(c.Name) {
		r.fault(key+".name", "has a control character; write one line of text")
	}
	if len(c.RedirectURIs) == 0 && !c.Device {
		r.fault(key, `has no way to sign in; give it redirect_uris, or "device: true"`)
	}
	c.RedirectURIs = r.normalizeList(key+".redirect_uris", c.RedirectURIs, func(uri string) (string, error) { return uri, redirecturi.Check(uri) })
}

func parseClientHost(text string) (string, error) {
	if text = identity.ASCIIHost(text); !isHost(text) {
		return "", errors.New("is not a host name; write it like claude.ai, without a scheme, port, path or wildcard")
	}
	return strings.ToLower(text), nil
}
