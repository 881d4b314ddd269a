package authn

import (
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// An assertion's typ and aud both differ from an access token's, so it never signs anyone in to Gatehouse.
const (
	assertionType     = "gatehouse-assertion+jwt"
	assertionAudience = "gatehouse-app"
	assertionLife     = 2 * time.Minute
)

type assertion struct {
	token, host string
	renewAt     time.Time
}

type assertionClaims struct {
	jwt.Claims
	Email         string              `json:"email,omitempty"`
	EmailVerified bool                `json:"email_verified"`
	Name          string              `json:"name,omitempty"`
	Admin         bool                `json:"admin"`
	Credential    identity.Credential `json:"credential"`
	Role          string              `json:"role,omitempty"`
	Permissions   []string            `json:"permissions,omitempty"`
	Groups        string              `json:"groups,omitempty"`
	GroupsOmitted bool                `json:"groups_omitted,omitempty"`
	Tenant        string              `json:"tenant,omitempty"`
	Plan          string              `json:"plan,omitempty"`
	Attributes    map[string]any      `json:"attributes,omitempty"`
	Host          string              `json:"host,omitempty"`
	SessionID     string              `json:"sid,omitempty"`
}

// Assertion returns a signed statement of who p is, for an app at host that does not trust its network.
// One is reused for the first half of its life, so that a warm request signs nothing.
func (a *Authenticator) Assertion(p *Principal, host string) (string, error) {
	now := a.settings.Now()
	if host = policy.BareHost(host); a.settings.HostOrigin(host) == "" {
		host = "" // A client could name any other.
	}
	if last := p.assertion.Load(); last != nil && last.host == host && now.Before(last.renewAt) {
		return last.token, nil
	}
	token, err := a.signer.Sign(assertionType, assertionClaims{
		Claims: jwt.Claims{
			Issuer: a.sessions.Issuer(), Audience: jwt.Audience{assertionAudience}, Subject: p.UserID,
			IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(assertionLife)),
		},
		Email: p.Email, EmailVerified: p.Email != "", Name: p.Name, Admin: p.Admin, Credential: p.Credential, SessionID: p.SessionID,
		Role: p.Role, Permissions: p.Permissions, Groups: p.Text.Groups, GroupsOmitted: p.Text.GroupsOmitted != "", Tenant: p.Tenant, Attributes: p.Attributes, Plan: p.Plan,
		Host: host,
	})
	if err == nil {
		p.assertion.Store(&assertion{token: token, host: strings.Clone(host), renewAt: now.Add(assertionLife / 2)})
	}
	return token, err
}
