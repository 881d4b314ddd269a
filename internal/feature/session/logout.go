package session

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about telling the provider that a session has ended in Gatehouse.

// logoutJob ends sessions at the provider.
type logoutJob struct {
	RefreshTokens []string `json:"refresh_tokens,omitempty"`
	AdminLogout
}

// AdminLogout names the sessions that only the provider's admin API can end.
type AdminLogout struct {
	// SIDs are the sessions of which Gatehouse holds no token.
	SIDs []string `json:"sids,omitempty"`
	// Subject's sessions all end, also those that Gatehouse has never met, if they began by Until and are not Except.
	Subject string    `json:"subject,omitempty"`
	Except  string    `json:"except,omitempty"`
	Until   time.Time `json:"until,omitzero"`
}

func (s *Service) logoutJobFor(rows []store.Session) (job logoutJob) {
	for _, row := range rows {
		if token := s.Tokens(&row).Refresh; token != "" {
			job.RefreshTokens = append(job.RefreshTokens, token)
		} else if s.issuers.Admin != nil && s.atProvider(&row) && row.SID != "" && !sso.IsTokenSID(row.SID) && row.RevokedAt.IsZero() {
			job.SIDs = append(job.SIDs, row.SID)
		}
	}
	return job
}

func (s *Service) tellProvider(ctx context.Context, tx *store.Tx, job logoutJob) error {
	if len(job.RefreshTokens)+len(job.SIDs) == 0 && job.Subject == "" {
		return nil
	}
	return s.logouts.Now(ctx, tx, job)
}

// LogoutURL returns where a browser ends its session at the provider, or "" if the provider has no such page.
func (s *Service) LogoutURL(ctx context.Context, idToken, state string) string {
	if s.issuers.Provider == nil {
		return ""
	}
	return s.issuers.Provider.LogoutURL(ctx, idToken, state)
}

// Abandon ends the provider's side of a grant that got no session in Gatehouse.
func (s *Service) Abandon(ctx context.Context, g *sso.Grant) error {
	if g.Refresh == "" {
		return nil
	}
	ctx = store.Detach(ctx)
	return s.db.Write(ctx, func(tx *store.Tx) error {
		return s.tellProvider(ctx, tx, logoutJob{RefreshTokens: []string{g.Refresh}})
	})
}

func (s *Service) logoutAtProvider(ctx context.Context, job logoutJob) error {
	if s.issuers.Provider == nil {
		return nil // The method has changed since.
	}
	for _, token := range job.RefreshTokens {
		if err := s.issuers.Provider.Logout(ctx, token); err != nil {
			return err
		}
	}
	if s.issuers.Admin == nil {
		return nil
	}
	return s.issuers.Admin.Logout(ctx, job.AdminLogout)
}
