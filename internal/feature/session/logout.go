package session

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

// This file is about telling the provider that a session has ended here.

// logoutJob ends sessions at the provider.
type logoutJob struct {
	RefreshTokens []string `json:"refresh_tokens,omitempty"`
	// SIDs are the sessions of which we hold no token. They need Keycloak's admin API, as do the rest of the fields.
	SIDs []string `json:"sids,omitempty"`
	// Subject's sessions all end, also those we have never met, if they began by Until and are not Except.
	Subject string    `json:"subject,omitempty"`
	Except  string    `json:"except,omitempty"`
	Until   time.Time `json:"until,omitzero"`
}

func (s *Service) logoutJobFor(rows []store.Session) (job logoutJob) {
	for _, row := range rows {
		if token := s.Tokens(&row).Refresh; token != "" {
			job.RefreshTokens = append(job.RefreshTokens, token)
		} else if s.Keycloak != nil && atProvider(&row) && row.SID != "" && !sso.IsTokenSID(row.SID) && row.RevokedAt.IsZero() {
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

// Abandon ends the provider's side of a grant that got no session here.
func (s *Service) Abandon(ctx context.Context, g *sso.Grant) error {
	if g.Refresh == "" {
		return nil
	}
	ctx = store.Detach(ctx)
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		return s.tellProvider(ctx, tx, logoutJob{RefreshTokens: []string{g.Refresh}})
	})
}

func (s *Service) logoutAtProvider(ctx context.Context, job logoutJob) error {
	if s.Provider == nil {
		return nil // The method has changed since.
	}
	for _, token := range job.RefreshTokens {
		if err := s.Provider.Logout(ctx, token); err != nil {
			return err
		}
	}
	if s.Keycloak == nil {
		return nil
	}
	var err error
	for _, sid := range job.SIDs {
		if err == nil {
			err = s.Keycloak.EndSession(ctx, sid)
		}
	}
	if err == nil && job.Subject != "" {
		err = s.Keycloak.EndSessions(ctx, job.Subject, job.Except, job.Until)
	}
	if errors.Is(err, keycloak.ErrDenied) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err) // They stay refused here.
	}
	return err
}
