// Package oauthapi has the endpoints that OAuth clients call. The pages that their users see are in pages/consent.
package oauthapi

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const (
	tokenPath    = "/api/auth/oauth/token" //nolint:gosec // It is a path.
	revokePath   = "/api/auth/oauth/revoke"
	registerPath = "/api/auth/oauth/register"
	devicePath   = "/api/auth/oauth/device"

	// maxRegistration is several times what any known client sends.
	maxRegistration = 16 << 10
)

type object = map[string]any

type endpoints struct {
	settings *config.Settings
	oauth    *oauth.Service
}

// Add registers the endpoints with the gate. Their replies are standards, so api_style does not change them.
func Add(g *gate.Gate, s *config.Settings, service *oauth.Service) {
	e := &endpoints{settings: s, oauth: service}
	add := func(pattern string, form bool, status int, serve func(*gate.Visit) (any, error), summary string) {
		method, path, _ := strings.Cut(pattern, " ")
		g.Add(gate.Route{
			Method: method, Path: path, Rule: policy.Rule{Public: true}, OAuthEndpoint: true, Form: form, Status: status, Summary: summary,
			Serve: func(v *gate.Visit) error {
				reply, err := serve(v)
				if err == nil {
					gate.WriteJSON(v.W, status, reply)
				}
				return err
			},
		})
	}
	add("GET "+gate.ServerMetadataPath, false, http.StatusOK, e.serverMetadata, "")
	add("GET "+gate.ResourceMetadataPath, false, http.StatusOK, e.resourceMetadata, "")
	add("GET "+gate.ResourceMetadataPath+"/", false, http.StatusOK, e.resourceMetadata, "")
	add("POST "+tokenPath, true, http.StatusOK, e.token, "OAuth: trade a code, a device code or a refresh token for tokens")
	add("POST "+revokePath, true, http.StatusOK, e.revoke, "OAuth: revoke a token's grant, by RFC 7009")
	add("POST "+devicePath, true, http.StatusOK, e.beginDevice, "OAuth: begin the device flow, by RFC 8628")
	if *s.OAuth.Registration {
		add("POST "+registerPath, false, http.StatusCreated, e.register, "OAuth: register a client, by RFC 7591")
	}
}

func (e *endpoints) serverMetadata(v *gate.Visit) (any, error) {
	doc := object{
		"issuer":                        v.SiteOrigin(),
		"authorization_endpoint":        v.Link(oauth.AuthorizePath),
		"token_endpoint":                v.Link(tokenPath),
		"revocation_endpoint":           v.Link(revokePath),
		"device_authorization_endpoint": v.Link(devicePath),

		"response_types_supported":         []string{"code"},
		"response_modes_supported":         []string{"query"},
		"grant_types_supported":            []string{codeGrant, refreshGrant, deviceGrant},
		"code_challenge_methods_supported": []string{"S256"},
		"scopes_supported":                 []string{"offline_access"},

		"token_endpoint_auth_methods_supported":          []string{"none"},
		"revocation_endpoint_auth_methods_supported":     []string{"none"},
		"authorization_response_iss_parameter_supported": true,
		"client_id_metadata_document_supported":          *e.settings.OAuth.Registration,
	}
	if *e.settings.OAuth.Registration {
		doc["registration_endpoint"] = v.Link(registerPath)
	}
	return doc, nil
}

func (e *endpoints) resourceMetadata(v *gate.Visit) (any, error) {
	resource := v.ResourceHere(strings.TrimPrefix(v.R.URL.EscapedPath(), gate.ResourceMetadataPath))
	if resource == "" {
		return nil, identity.ErrNotFound.Saying("No rule with oauth has this path, or this host is not that of public_url.")
	}
	return object{"resource": resource, "authorization_servers": []string{v.SiteOrigin()}, "bearer_methods_supported": []string{"header"}}, nil
}

// register answers with what it has accepted. Whatever else the client asks for, it gets the code flow and no secret.
func (e *endpoints) register(v *gate.Visit) (any, error) {
	var asked struct {
		Name         string   `json:"client_name"`
		RedirectURIs []string `json:"redirect_uris"`
	}
	if len(v.Body()) > maxRegistration || json.Unmarshal(v.Body(), &asked) != nil {
		return nil, oauth.ErrInvalidMetadata.Saying("The body must be a JSON object of client metadata, of at most 16 KiB.")
	}
	c, err := e.oauth.Register(asked.Name, asked.RedirectURIs)
	if err != nil {
		return nil, err
	}
	return object{
		"client_id": c.ID, "client_id_issued_at": e.settings.Now().Unix(), "client_name": c.Name, "redirect_uris": c.RedirectURIs,
		"grant_types": []string{codeGrant, refreshGrant}, "response_types": []string{"code"}, "token_endpoint_auth_method": "none",
	}, nil
}
