package authn

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

func (a *Authenticator) loadSupabaseToken(ctx context.Context, token string, from Origin) (*Principal, error) {
	claims, err := a.Supabase.Verify(ctx, token)
	if err != nil {
		return nil, err
	}
	p, err := a.loadSession(ctx, identity.Token, func(ctx context.Context) (*store.Session, error) {
		row, err := a.DB.SessionBySID(ctx, supabase.Name, claims.SessionID)
		if !errors.Is(err, store.ErrNotFound) {
			return row, err
		}
		issued, err := a.SupabaseKeeper.ArriveFromSupabase(ctx, claims, from.Caller())
		if err != nil {
			return nil, err
		}
		return issued.Session, nil
	})
	if err != nil {
		return nil, err
	}
	if p.Subject != claims.Subject {
		return nil, identity.ErrInvalidToken.Saying("The token is not valid: its session is another user's.")
	}
	expiry := claims.Expiry.Time()
	return a.forIssuersToken(ctx, p, sso.Tokens{Expiry: expiry}, "", expiry.Add(sso.Skew))
}
