package sso

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// metadata is the provider's discovery document, with each address as its user reaches it.
type metadata struct {
	Issuer        string   `json:"issuer"`
	Authorization string   `json:"authorization_endpoint"`
	EndSession    string   `json:"end_session_endpoint"`
	Token         string   `json:"token_endpoint"`
	Keys          string   `json:"jwks_uri"`
	UserInfo      string   `json:"userinfo_endpoint"`
	Revocation    string   `json:"revocation_endpoint"`
	Introspection string   `json:"introspection_endpoint"`
	GrantTypes    []string `json:"grant_types_supported"`
	Scopes        []string `json:"scopes_supported"`
	Algorithms    []string `json:"id_token_signing_alg_values_supported"`
	Encryptions   []string `json:"id_token_encryption_alg_values_supported"`
	Claims        []string `json:"claims_supported"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`

	// followsHost is set when Keycloak takes its issuer from each request. It then refuses, at its internal
	// address, the tokens that it gave to browsers, unless the request names the public one.
	followsHost bool
}

// endpoints returns the metadata, and fetches it the first time.
func (p *Provider) endpoints(ctx context.Context) (*metadata, error) {
	if m := p.metadata.Load(); m != nil {
		return m, nil
	}
	return p.discover(ctx)
}

// discover fetches the metadata. Callers that overlap share one fetch.
func (p *Provider) discover(ctx context.Context) (*metadata, error) {
	_, err, _ := p.flights.Do("discovery", func() (any, error) {
		m, err := p.fetchMetadata(context.WithoutCancel(ctx))
		if err == nil {
			p.metadata.Store(m)
		}
		return nil, err
	})
	return p.metadata.Load(), err
}

func (p *Provider) fetchMetadata(ctx context.Context) (*metadata, error) {
	address := strings.TrimSuffix(p.internal, "/") + "/.well-known/openid-configuration"
	m := new(metadata)
	if err := p.do(ctx, call{url: address}, m); err != nil {
		return nil, err
	}
	switch {
	case !p.Issued(m.Issuer) && p.keycloak:
		base, _, _ := strings.Cut(m.Issuer, "/realms/")
		return nil, Outage(fmt.Errorf("the realm's issuer is %s; set sso.public_url to %s", m.Issuer, base))
	case p.microsoft == nil && strings.Contains(m.Issuer, tenantPlaceholder):
		return nil, Outage(fmt.Errorf("this issuer takes the accounts of any Microsoft tenant; put your tenant's GUID in %s.issuer, or use a provider of type microsoft", p.setting))
	case !p.Issued(m.Issuer) && (p.microsoft == nil || !sameOrigin(m.Issuer, p.public)):
		return nil, Outage(fmt.Errorf("the provider's issuer is %q; set %s.issuer to exactly that", m.Issuer, p.setting))
	case m.Authorization == "" || m.Token == "" || m.Keys == "":
		return nil, Outage(fmt.Errorf("%s lacks an authorization, token or key endpoint", address))
	case !p.keycloak:
		return m, nil
	}

	if m.Issuer != p.public {
		var probe metadata
		err := p.do(ctx, call{url: address, asPublic: true}, &probe)
		if _, unanswered := errors.AsType[*url.Error](err); unanswered {
			return nil, err
		}
		m.followsHost = probe.Issuer == p.public
	}
	front, back := p.public+keycloakProtocol, p.internal+keycloakProtocol
	m.Authorization, m.EndSession = front+"/auth", front+"/logout"
	m.Token, m.Keys, m.UserInfo, m.Revocation = back+"/token", back+"/certs", back+"/userinfo", back+"/revoke"
	m.Introspection = m.Token + "/introspect"
	return m, nil
}

const keycloakProtocol = "/protocol/openid-connect"

// isKeycloaks also recognises a realm that is set up as a plain OpenID Connect provider.
func (m *metadata) isKeycloaks() bool { return strings.HasSuffix(m.Token, keycloakProtocol+"/token") }
