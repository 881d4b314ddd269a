package rig

import (
	"strings"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// Button returns the settings of a stand-in as one of the providers. Its id is the vendor's name in lower case.
func Button(s *standin.Server) gatehouse.Provider {
	p := gatehouse.Provider{
		ID: strings.ToLower(s.Name), Type: "oidc", Issuer: s.Issuer, CAFile: s.CAFile,
		ClientID: standin.ClientID, ClientSecret: standin.ClientSecret,
	}
	switch s.Name {
	case standin.Google.Name:
		p.Type = "google"
	case standin.Entra.Name:
		p.Type, p.Tenant = "microsoft", standin.Tenant
	case standin.GitHub.Name:
		p.Type, p.URL, p.Issuer = "github", s.URL, ""
	default:
		p.Name = s.Name
	}
	return p
}

// SSOAt returns the settings of a stand-in as the provider of method oidc.
func SSOAt(s *standin.Server) gatehouse.SSO {
	return gatehouse.SSO{Issuer: s.Issuer, CAFile: s.CAFile, ClientID: standin.ClientID, ClientSecret: standin.ClientSecret}
}
