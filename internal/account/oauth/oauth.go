// Package oauth is the OAuth 2.1 authorization server, by which a user lets a client reach one protected resource.
// Every client is a public one. Rules, roles and plans decide what it may do there, so a scope is only echoed.
//
// A client's registration and its code are sealed and not stored. So only the device flow writes a row for a stranger.
package oauth

import (
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/clientdoc"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The paths to which a browser is sent.
const (
	AuthorizePath = "/api/auth/oauth/authorize"
	DevicePath    = "/auth/device"
)

// The refusals that the RFCs name. identity.ErrBadRequest is their invalid_request.
var (
	ErrInvalidClient       = &identity.Error{Status: http.StatusUnauthorized, Code: "invalid_client", Message: "The client is not known here."}
	ErrInvalidTarget       = refusal("invalid_target", "resource must be the URL of one of this site's protected resources.")
	ErrAccessDenied        = refusal("access_denied", "The user has refused.")
	ErrUnsupportedGrant    = refusal("unsupported_grant_type", "grant_type is not one of those in the server's metadata.")
	errInvalidGrant        = refusal("invalid_grant", "The code or token is not valid, has expired, or has been revoked.")
	errOtherClient         = errInvalidGrant.Saying("The code or token was issued to another client.")
	errInvalidScope        = refusal("invalid_scope", "scope must be at most 500 characters of plain ASCII.")
	errUnauthorizedClient  = refusal("unauthorized_client", "The client may not do this.")
	errUnsupportedResponse = refusal("unsupported_response_type", "response_type must be code.")
)

func refusal(code, message string) *identity.Error {
	return &identity.Error{Status: http.StatusBadRequest, Code: code, Message: message}
}

// Service is safe for concurrent use.
type Service struct {
	settings    *config.Settings
	db          *store.DB
	keys        *secret.Keys
	audit       *audit.Log
	sessions    *session.Service
	delegations *delegation.Service
	provider    *federation.Revalidator
	documents   *clientdoc.Fetcher
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, sessions *session.Service,
	delegations *delegation.Service, provider *federation.Revalidator,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, audit: audit, sessions: sessions, delegations: delegations, provider: provider,
		documents: clientdoc.New(settings),
	}
}

// Access is what a client asks for.
type Access struct {
	ClientID   string `json:"c"`
	ClientName string `json:"n"`
	// Resource is the name of a protected resource.
	Resource string `json:"r"`
	Scope    string `json:"s,omitempty"`
}

// check also tidies the scope.
func (a *Access) check() error {
	if a.Resource == "" {
		return ErrInvalidTarget
	}
	if len(a.Scope) > 500 || strings.ContainsFunc(a.Scope, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return errInvalidScope
	}
	a.Scope = strings.Join(strings.Fields(a.Scope), " ")
	return nil
}

// TokenRequest is what the token endpoint has been sent, whatever the type of grant.
type TokenRequest struct {
	ClientID string
	// Resource is the name of the resource that it gives, or empty if it gives none.
	Resource string
	By       identity.Caller
}

// isFor refuses a request from another client, or for another resource, than a code or a grant is for.
func (r TokenRequest) isFor(clientID, resource string) error {
	switch {
	case r.ClientID != clientID:
		return errOtherClient
	case r.Resource != "" && r.Resource != resource:
		return ErrInvalidTarget.Saying("The code or token was issued for another resource.")
	}
	return nil
}

// orInvalidGrant words any of Gatehouse's refusals of a user, a session or a grant as OAuth does. An outage stays one.
func orInvalidGrant(err error) error {
	if err == nil {
		return nil
	}
	if e := identity.Public(err); e.Status != http.StatusBadRequest && !identity.IsOutage(err) {
		return errInvalidGrant.Saying("%s", e.Message)
	}
	return err
}
