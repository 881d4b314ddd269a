package session

import (
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

const (
	// LaunchPrefix marks a launch token, so that it can be kept out of the app's URLs wherever it turns up.
	LaunchPrefix  = "ghl_"
	launchPurpose = "launch token"
)

// Launch is what a launch token holds. It is sealed, and stored nowhere: it ends with its session.
type Launch struct {
	SessionID string `json:"s"`
	// Prefix is a decoded path.
	Prefix string `json:"p"`
	Expiry int64  `json:"e"`
	// MFA is whether the credential that asked had passed a second factor. The token gains nothing if it does so later.
	MFA bool `json:"m,omitempty"`
	// Rights are those of the bearer token that asked. They are nil for a cookie, whose session has its own.
	Rights *sso.Rights `json:"r,omitempty"`
	// TokenExpiry is that bearer token's, if an outside issuer made it. Token is the token itself, if the issuer can be asked about it.
	TokenExpiry time.Time `json:"x,omitzero"`
	Token       string    `json:"t,omitempty"`
}

// NewLaunchToken returns a token that acts for a session, on the app's routes under one path only.
func (s *Service) NewLaunchToken(l Launch, life time.Duration) (string, error) {
	prefix, err := policy.ParsePrefix(l.Prefix)
	if err != nil {
		return "", err
	}
	l.Prefix, l.Expiry = prefix, s.settings.Now().Add(life).UnixMilli()
	sealed, err := s.keys.Seal(launchPurpose, l)
	return LaunchPrefix + sealed, err
}

// OpenLaunchToken checks a launch token, but not whether its session is live.
func (s *Service) OpenLaunchToken(token string) (*Launch, error) {
	l := new(Launch)
	if s.keys.Open(launchPurpose, strings.TrimPrefix(token, LaunchPrefix), l) != nil {
		return nil, identity.ErrInvalidToken.Saying("The launch token is not valid.")
	}
	if s.settings.Now().UnixMilli() >= l.Expiry {
		return nil, identity.ErrInvalidToken.Saying("The launch token has expired.")
	}
	return l, nil
}

// Covers reports whether an encoded path, free of dot segments, is the prefix or lies under it.
func (l *Launch) Covers(rawPath string) bool { return policy.IsUnder(rawPath, l.Prefix) }
