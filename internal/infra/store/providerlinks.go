package store

import (
	"context"
	"time"
)

// ProviderLink lets a user sign in with the button of one of the providers. Lock the user's row before writing it.
type ProviderLink struct {
	Provider, Subject, UserID string
	// Email is what the provider called the account when it was linked. Nothing is decided by it.
	Email     string
	CreatedAt time.Time
}

const providerLinkColumns = `provider, subject, user_id, email, created_at`

func (l *ProviderLink) fields() []any {
	return []any{&l.Provider, &l.Subject, &l.UserID, &l.Email, millis{&l.CreatedAt}}
}

// ProviderLink returns the link of an account at a provider, whoever's it is.
func (r Reader) ProviderLink(ctx context.Context, provider, subject string) (*ProviderLink, error) {
	return one(ctx, r, (*ProviderLink).fields,
		`SELECT `+providerLinkColumns+` FROM provider_links WHERE provider = $1 AND subject = $2`, provider, subject)
}

// ProviderLinks returns a user's links, oldest first.
func (r Reader) ProviderLinks(ctx context.Context, userID string) ([]ProviderLink, error) {
	return all(ctx, r, (*ProviderLink).fields,
		`SELECT `+providerLinkColumns+` FROM provider_links WHERE user_id = $1 ORDER BY created_at, provider`, userID)
}

// AddProviderLink returns ErrExists if the account is linked already, or the user has another at that provider.
func (tx *Tx) AddProviderLink(ctx context.Context, l *ProviderLink) error {
	return tx.do(ctx, insertInto("provider_links", providerLinkColumns), l.fields()...)
}

// RemoveProviderLink removes a user's link to one provider.
func (tx *Tx) RemoveProviderLink(ctx context.Context, provider, userID string) error {
	return tx.do(ctx, `DELETE FROM provider_links WHERE provider = $1 AND user_id = $2`, provider, userID)
}

// RemoveProviderLinks removes all of a user's links, and reports whether there were any.
func (tx *Tx) RemoveProviderLinks(ctx context.Context, userID string) (bool, error) {
	n, err := tx.exec(ctx, `DELETE FROM provider_links WHERE user_id = $1`, userID)
	return n > 0, err
}
