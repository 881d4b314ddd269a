package session

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about how long personal keys and OAuth grants hold. They outlive the session that made them, and end
// with whatever takes an account away from someone.
//
// Keycloak's admin API says whether a user is still there. Any other provider can be asked only about a session. So
// there a delegation needs a browser's session that the provider still renews. Without one it goes on for session.idle,
// unless it was the provider that ended the last.

// The prefixes let people and secret scanners recognise a secret, and let the gate keep it from the app.
const (
	PersonalKeyPrefix  = "ghpk_"
	OAuthAccessPrefix  = "ghat_"
	OAuthRefreshPrefix = "ghrt_"
)

var (
	// ErrDelegationEnded refuses a key or an OAuth token that is unknown or has been revoked.
	ErrDelegationEnded = identity.ErrInvalidToken.Saying("The key or token is not valid, or has been revoked.")

	errDelegationExpired = identity.ErrInvalidToken.Saying("The key or grant has expired.")
	errDelegationPaused  = identity.ErrInvalidToken.Saying("The key or grant is paused, since the identity provider has not confirmed its user lately. It works again once they sign in there.")
	errNoSessionToAsk    = identity.ErrSignInAgain.Saying("This needs the identity provider to confirm the user. Sign in with a browser, and try again.").Because(sso.ErrCannotAsk)
)

// Delegate gives a new key or grant what providers have said in the session that makes it.
func (s *Service) Delegate(row *store.Session, d *store.Delegation) {
	if s.atProvider(row) {
		d.ConfirmedAt = d.CreatedAt
	}
	if row.Via == ViaProvider {
		button := s.Tokens(row).Button
		d.Button = store.ButtonRights{Roles: button.Roles, Groups: button.Groups, Until: row.ExpiresAt, Alone: s.asksBySession() && !s.atProvider(row)}
	}
}

// CheckDelegation refuses a key or grant that does not hold now. Otherwise it returns when to check again, at the latest.
func (s *Service) CheckDelegation(ctx context.Context, r store.Reader, d *store.Delegation) (until time.Time, err error) {
	now := s.settings.Now()
	switch {
	case d.Credential == identity.PersonalKey && !s.settings.PersonalKeys:
		return until, identity.ErrInvalidToken.Saying("Personal keys are turned off here.")
	case d.Credential == identity.OAuthToken && !s.settings.AllowsOAuthClient(d.ClientID):
		return until, identity.ErrInvalidToken.Saying("The token's client is no longer allowed here.")
	case d.Expired(now):
		return until, errDelegationExpired
	}
	if until = now.Add(24 * time.Hour); d.ExpiresAt != nil {
		until = Earliest(until, *d.ExpiresAt)
	}
	if needed, err := s.needsSessionToAsk(ctx, r, d.UserID); !needed || d.Button.Alone {
		return until, err
	}
	confirmedUntil := d.ConfirmedAt.Add(s.settings.Session.Idle)
	if !now.Before(confirmedUntil) {
		rows, err := s.renewableSessions(ctx, r, d.UserID)
		if err != nil {
			return until, err
		} else if len(rows) == 0 {
			return until, errDelegationPaused
		}
		confirmedUntil = s.Deadline(&rows[0])
	}
	return Earliest(until, confirmedUntil), nil
}

// asksBySession reports whether there is a provider, and no admin API to ask about its users.
func (s *Service) asksBySession() bool { return s.settings.UsesSSO() && !s.settings.WritesToRealm() }

func (s *Service) needsSessionToAsk(ctx context.Context, r store.Reader, userID string) (bool, error) {
	if !s.asksBySession() {
		return false, nil
	}
	link, err := store.OrNil(r.Link(ctx, s.ProviderName(), userID))
	return link != nil && err == nil, err
}

// renewableSessions leaves out a session whose client holds the refresh token too: renewing that would spend the client's.
func (s *Service) renewableSessions(ctx context.Context, r store.Reader, userID string) ([]store.Session, error) {
	rows, err := r.CookieSessions(ctx, userID, s.settings.Now())
	return slices.DeleteFunc(rows, func(row store.Session) bool {
		return !s.atProvider(&row) || s.Check(&row) != nil || s.Tokens(&row).Refresh == ""
	}), err
}

// ConfirmBySession asks a provider that has no admin API about a user's sessions, until it accepts one. It returns the
// rights in that session's token, or nil if the user is not that provider's.
func (s *Service) ConfirmBySession(ctx context.Context, userID string) (*sso.Rights, error) {
	if needed, err := s.needsSessionToAsk(ctx, s.db.Reader, userID); !needed {
		return nil, err
	}
	rows, err := s.renewableSessions(ctx, s.db.Reader, userID)
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		if err := s.confirmCookie(ctx, &row, s.Tokens(&row)); identity.IsOutage(err) {
			return nil, err
		} else if err == nil {
			return s.noteConfirmed(store.Detach(ctx), row.ID)
		}
	}
	return nil, errNoSessionToAsk
}

// noteConfirmed does not count as a use of the session, or a key would keep a forgotten cookie from going idle.
func (s *Service) noteConfirmed(ctx context.Context, sessionID string) (rights *sso.Rights, err error) {
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		row, err := store.OrNil(tx.LockSession(ctx, sessionID))
		if row == nil || s.Check(row) != nil {
			return cmp.Or(err, error(errNoSessionToAsk))
		}
		rights = new(s.Tokens(row).Rights)
		return tx.ConfirmDelegations(ctx, row.UserID, s.settings.Now())
	})
	return rights, err
}

// revokeRefused ends a session that the provider no longer accepts. It may have removed the user, and would not say.
func (s *Service) revokeRefused(ctx context.Context, tx *store.Tx, row *store.Session) error {
	if err := tx.RevokeSession(ctx, row, s.settings.Now()); err != nil || !row.RevokedAt.IsZero() || !s.asksBySession() {
		return err
	}
	return tx.PauseDelegations(ctx, row.UserID)
}

// HasDelegation reports whether any of a user's keys and grants matches.
func (s *Service) HasDelegation(ctx context.Context, userID string, match func(*store.Delegation) bool) (bool, error) {
	list, err := s.db.Delegations(ctx, userID)
	return slices.ContainsFunc(list, func(d store.Delegation) bool { return match(&d) }), err
}

// EndDelegations ends those of a user's keys and grants that match. The user's row must be locked.
func (s *Service) EndDelegations(ctx context.Context, tx *store.Tx, userID string, by identity.Caller, why string, match func(*store.Delegation) bool) error {
	list, err := tx.Delegations(ctx, userID)
	if err != nil {
		return err
	}
	for _, d := range slices.Backward(list) {
		if !match(&d) {
			continue
		}
		if err := tx.DeleteDelegation(ctx, &d); err != nil {
			return err
		}
		event := audit.Event{Type: audit.GrantRevoked, UserID: userID, By: by, Detail: why}
		if d.Credential == identity.PersonalKey {
			event.Type = audit.PersonalKeyRevoked
		}
		if err := s.audit.Record(ctx, tx, event); err != nil {
			return err
		}
	}
	return nil
}
