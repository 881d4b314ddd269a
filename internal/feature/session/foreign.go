package session

import (
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Bearer is a verified access token of an outside issuer.
type Bearer struct {
	Issuer, Subject, SID string
	// Client is the one that the token was issued to, if it says.
	Client string
	// Token has the token's times and rights, and not the token itself.
	Token sso.Tokens
	// Start finds or makes the user of a token whose session has no row yet, and gives it one.
	Start func(context.Context, identity.Caller) (*Issued, error)
}

// Foreign is a session at one of Issuers.Others, as its access token describes it.
type Foreign struct {
	Subject, SID string
	// SignedInAt is zero if the token does not say.
	SignedInAt, IssuedAt, Expiry time.Time
}

// attachForeign makes row stand for a foreign session.
func attachForeign(row *store.Session, issuer string, f *Foreign) {
	row.Issuer, row.Subject, row.SID = issuer, f.Subject, f.SID
	if row.SignedInAt = f.SignedInAt; row.SignedInAt.IsZero() {
		row.SignedInAt = neverSignedIn
	}
	row.KeepUntil = row.ExpiresAt.Add(f.Expiry.Sub(row.CreatedAt) + sso.Skew)
}

// resumeForeign is resume for a foreign session, two of whose tokens may arrive at once.
func (s *Service) resumeForeign(ctx context.Context, tx *store.Tx, user *identity.User, in SignIn) (*store.Session, error) {
	row, err := tx.SessionBySID(ctx, in.Issuer, in.Foreign.SID)
	if err == nil && (row.UserID != user.ID || s.Check(row) != nil) {
		return nil, ErrEnded
	}
	return row, err
}

// ProviderName returns the issuer under which the provider's accounts are linked. The method must have a provider.
func (s *Service) ProviderName() string { return s.issuers.Provider.Name() }

// atProvider reports whether a session has its other side at the OpenID Connect provider.
func (s *Service) atProvider(row *store.Session) bool {
	return s.issuers.Provider != nil && row.Issuer == s.issuers.Provider.Name()
}

// orphaned reports whether a session's issuer is no longer a configured one.
func (s *Service) orphaned(row *store.Session) bool {
	return row.Issuer != "" && !s.atProvider(row) && !slices.Contains(s.issuers.Others, row.Issuer)
}
