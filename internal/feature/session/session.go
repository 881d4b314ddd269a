// Package session starts, keeps and ends sessions. Every way of signing in ends in Start.
package session

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The ways of signing in. They are stored, and an outside keeper of passwords adds its own.
const (
	ViaPassword = "password"
	ViaBrowser  = "sso"
	// ViaToken is a session that began at the provider, and that Gatehouse first met as a bearer token.
	ViaToken   = "token"
	ViaPasskey = "passkey"
	// ViaProvider is a sign-in with the button of one of the providers. The provider has no say in the session afterwards.
	ViaProvider = "provider"
)

const (
	maxUserAgent = 400
	// recently is how fresh a sign-in must be for what a stolen session must not be able to do.
	recently = 10 * time.Minute
)

// neverSignedIn is the SignedInAt of a session whose token does not say.
var neverSignedIn = time.UnixMilli(1)

// ErrEnded refuses a credential whose session is over.
var ErrEnded = identity.ErrInvalidToken.Saying("The session has ended. Sign in again.")

// Issuers are the outside services at which a session can have its other side.
type Issuers struct {
	// Provider is nil unless the method is keycloak or oidc.
	Provider *sso.Provider
	// Admin is nil unless Gatehouse may use the provider's admin API.
	Admin ProviderAdmin
	// Others names the issuers whose sessions Gatehouse can neither renew, nor end, nor ask about.
	Others []string
}

// ProviderAdmin is what a provider's admin API adds to OpenID Connect.
type ProviderAdmin interface {
	// Mint returns an access token for a user whom Gatehouse has verified itself.
	Mint(ctx context.Context, clientID, subject string) (*sso.Grant, error)
	// HasEnded reports whether one of a user's sessions is known to be over.
	HasEnded(ctx context.Context, subject, sid string) bool
	// Logout ends sessions of which Gatehouse holds no token.
	Logout(ctx context.Context, l AdminLogout) error
}

// Service holds the rules of sessions.
type Service struct {
	// Uses collects when sessions were last used, and DelegationUses when personal keys and OAuth grants were.
	Uses, DelegationUses *store.Uses

	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	signer   *Keyring
	audit    *audit.Log
	issuers  Issuers
	logouts  outbox.Queue[logoutJob]
	flights  singleflight.Group
}

// New returns a Service.
func New(settings *config.Settings, db *store.DB, keys *secret.Keys, signer *Keyring, log *audit.Log, jobs *outbox.Outbox, issuers Issuers) *Service {
	s := &Service{
		Uses: db.SessionUses(), DelegationUses: db.DelegationUses(),
		settings: settings, db: db, keys: keys, signer: signer, audit: log, issuers: issuers,
	}
	s.logouts = outbox.NewQueue(jobs, outbox.ProviderLogout, s.logoutAtProvider)
	return s
}

// SignIn describes a sign-in that has been accepted.
type SignIn struct {
	Via string
	By  identity.Caller
	// Cookie asks for a cookie instead of tokens.
	Cookie bool
	// Issuer names the service that Grant or Foreign is from. It must be one of Issuers.
	Issuer string
	// Grant is the provider's side, if it has one. A bearer token gives a Grant with claims and no tokens.
	Grant *sso.Grant
	// RefreshToken is what a client showed to get Grant, if it was a refresh.
	RefreshToken string
	// Confirmed says that the provider has just been asked about that token, and still accepts it.
	Confirmed bool
	// ClientID is the provider's client that was asked for. Empty means the default one.
	ClientID string
	// Minted is the token that the provider issued at Gatehouse's request, for a sign-in that it had no part in.
	Minted *sso.Grant
	// Rights is what the provider of a button has said. It holds for as long as the session does.
	Rights sso.Rights
	// ProvedAt is when that provider last asked who this is, if it says.
	ProvedAt time.Time
	// Foreign is the session of a bearer token from one of Issuers.Others.
	Foreign *Foreign
	// Answered is set once the code that this sign-in needed has been given.
	Answered *CodeNeeded
}

// byBearer reports whether the sign-in happened elsewhere, and all that Gatehouse has is its token.
func (in SignIn) byBearer() bool { return in.Via == ViaToken || in.Foreign != nil }

func (in SignIn) tenantOf(user *identity.User) string {
	if in.Grant != nil || in.Minted != nil || in.Rights.Tenant != "" {
		return user.LastTenantID()
	}
	return user.TenantID
}

// Predates reports whether this is only a token, from a sign-in before the user was last signed out everywhere.
func (in SignIn) Predates(user *identity.User) bool {
	if f := in.Foreign; f != nil {
		return !user.NotBefore.IsZero() && !cmp.Or(f.SignedInAt, f.IssuedAt).After(user.NotBefore)
	}
	return in.Via == ViaToken && in.Grant.Access == "" && !in.Confirmed && !user.NotBefore.IsZero() && !in.Grant.Claims.Since().After(user.NotBefore)
}

// Issued is what a sign-in or a refresh gives the client: a cookie with its CSRF token, or two tokens.
type Issued struct {
	Session *store.Session
	User    *identity.User

	Cookie, CSRF              string
	AccessToken, RefreshToken string
	// Expiry is when the client should next refresh.
	Expiry time.Time
}

// Start gives a session to a user whose row the transaction has locked.
func (s *Service) Start(ctx context.Context, tx *store.Tx, user *identity.User, in SignIn) (*Issued, error) {
	if err := user.Usable(); err != nil {
		return nil, err
	}
	if in.Via == ViaProvider && in.Minted == nil && s.settings.UsesSSO() {
		in.Rights.Tenant = user.ClaimedTenantID // A button must not lead out of the tenant that the method's provider gave.
	}
	if !in.byBearer() && in.By.TenantID != "" && in.By.TenantID != in.tenantOf(user) {
		return nil, identity.ErrWrongTenant
	}
	row, err := s.resume(ctx, tx, user, in)
	if errors.Is(err, store.ErrNotFound) {
		row, err = s.create(ctx, tx, user, in)
	}
	if err == nil && s.asksBySession() && s.atProvider(row) && !in.byBearer() {
		err = tx.ConfirmDelegations(ctx, user.ID, s.settings.Now())
	}
	if err != nil {
		return nil, err
	}

	issued := &Issued{Session: row, User: user}
	switch {
	case in.Cookie:
		if err = s.leaveHosts(ctx, tx, row, in.By); err == nil {
			err = s.issueCookie(ctx, tx, issued, in.By.CookieHost)
		}
	case in.Grant != nil:
		issued.AccessToken, issued.RefreshToken, issued.Expiry = in.Grant.Access, in.Grant.Refresh, in.Grant.Expiry
	case !in.byBearer():
		err = s.issueTokens(ctx, tx, issued, in.Minted)
	}
	return issued, err
}

func (s *Service) create(ctx context.Context, tx *store.Tx, user *identity.User, in SignIn) (*store.Session, error) {
	if in.Predates(user) {
		return nil, ErrEnded
	}
	if err := s.checkRefreshToken(ctx, tx.Reader, user, in); err != nil {
		return nil, err
	}
	if err := s.RequireCode(ctx, tx.Reader, user, in); err != nil {
		return nil, err
	}
	now := s.settings.Now()
	row := &store.Session{
		ID: newID(), UserID: user.ID, Via: in.Via,
		IP: in.By.IP, UserAgent: identity.CleanText(in.By.UserAgent, maxUserAgent),
		CreatedAt: now, SignedInAt: now, UsedAt: now, ExpiresAt: now.Add(s.settings.Session.TTL),
	}
	row.KeepUntil = row.ExpiresAt
	var err error
	if row.SecondFactor, err = factorOf(ctx, tx.Reader, user, in); err != nil {
		return nil, err
	}
	if err := s.attach(row, in); err != nil {
		return nil, err
	}
	// A service account's tokens come and go by the hundred, and must not push each other out.
	if in.Grant == nil || !in.Grant.Claims.SingleToken() {
		if err := s.makeRoom(ctx, tx, user.ID, in.By); err != nil {
			return nil, err
		}
	}
	if err := tx.AddSession(ctx, row); err != nil {
		return nil, err
	}
	if err := s.recordMinted(ctx, tx, row, in.Minted); err != nil {
		return nil, err
	}
	return row, s.audit.Record(ctx, tx, audit.Event{Type: audit.SignIn, UserID: user.ID, By: in.By, Detail: in.Via})
}

// attach gives a new row the other side of its session, if there is one.
func (s *Service) attach(row *store.Session, in SignIn) (err error) {
	if !in.ProvedAt.IsZero() {
		row.SignedInAt = Earliest(in.ProvedAt, row.CreatedAt)
	}
	if !in.Rights.SameAs(sso.Rights{}) {
		if row.SealedTokens, err = s.keys.Seal(tokensPurpose(row), sso.Tokens{Rights: in.Rights, Button: in.Rights}); err != nil {
			return err
		}
	}
	switch {
	case in.Grant != nil:
		return s.attachProvider(row, in.Issuer, in.Grant)
	case in.Minted != nil:
		row.Issuer, row.Subject = s.issuers.Provider.Name(), in.Minted.Claims.Subject
		return s.holdTokens(row, in.Minted)
	case in.Foreign != nil:
		attachForeign(row, in.Issuer, in.Foreign)
	}
	return nil
}

// newID returns ids that sort by age.
func newID() string { return uuid.Must(uuid.NewV7()).String() }

func byID(a, b store.Session) int { return strings.Compare(a.ID, b.ID) }

// makeRoom ends the least recently used sessions, so that one more fits under session.max_per_user.
func (s *Service) makeRoom(ctx context.Context, tx *store.Tx, userID string, by identity.Caller) error {
	live, err := s.list(ctx, tx.Reader, userID)
	if keep := s.settings.Session.MaxPerUser - 1; err == nil && len(live) > keep {
		return s.revoke(ctx, tx, live[keep:], audit.Event{Type: audit.SessionRevoked, UserID: userID, By: by, Detail: "max_per_user"})
	}
	return err
}

// Check returns ErrEnded if a session has been revoked, has expired, has been idle too long,
// or belongs to a provider that is no longer the configured one.
func (s *Service) Check(row *store.Session) error {
	if s.orphaned(row) || !row.RevokedAt.IsZero() || !s.settings.Now().Before(s.Deadline(row)) {
		return ErrEnded
	}
	return nil
}

// Deadline returns when a session ends unless it is used again.
func (s *Service) Deadline(row *store.Session) time.Time {
	return Earliest(row.ExpiresAt, s.Uses.Last(row.ID, row.UsedAt).Add(s.settings.Session.Idle))
}

// Expiry returns when a cookie session next needs attention: its deadline, or the expiry of the provider's token.
func (s *Service) Expiry(row *store.Session) time.Time {
	if tokens := s.Tokens(row); tokens.Access != "" {
		return Earliest(tokens.Expiry, s.Deadline(row))
	}
	return s.Deadline(row)
}

// ExpiryOf is Expiry, read from the database.
func (s *Service) ExpiryOf(ctx context.Context, id string) (time.Time, error) {
	row, err := s.db.Session(ctx, id)
	if err != nil {
		return time.Time{}, orEnded(err)
	}
	return s.Expiry(row), nil
}

// RequireRecent refuses a caller who has not proved who they are in the last few minutes, or whom RequireOwnFactor refuses.
func (s *Service) RequireRecent(ctx context.Context, r store.Reader, by identity.Caller) error {
	row, err := r.Session(ctx, by.SessionID)
	if errors.Is(err, store.ErrNotFound) || (err == nil && s.settings.Now().Sub(row.SignedInAt) > recently) {
		return identity.ErrSignInAgain
	} else if err != nil {
		return err
	}
	return s.RequireOwnFactor(ctx, r, by)
}

// Earliest returns the earlier of two times.
func Earliest(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// orEnded reads a missing row as a session that has ended.
func orEnded(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return ErrEnded
	}
	return err
}
