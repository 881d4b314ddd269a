package core

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Inspect looks at the database that Open would open. It creates and migrates nothing.
func Inspect(ctx context.Context, s *config.Settings) (store.Inspection, error) {
	if s.DatabaseURL != "" {
		return store.InspectPostgres(ctx, s.DatabaseURL)
	}
	return store.InspectSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile))
}

// Keys returns what the secret key gives, without opening the database. If an installation that has never
// started has no key, create makes the one in data_dir that its first start would.
func Keys(ctx context.Context, s *config.Settings, create bool) (*secret.Keys, error) {
	if s.SecretKey == "" {
		found, err := Inspect(ctx, s)
		if err == nil && create {
			err = os.MkdirAll(s.DataDir, 0o700)
		}
		if err != nil {
			return nil, fmt.Errorf("data_dir: %w", err)
		}
		if draft := settledDraft(s, found.SigningKeys); draft != "" {
			return secret.NewKeys(draft)
		}
		create = create && len(found.SigningKeys) == 0
	}
	secretKey, err := loadSecretKey(s, create)
	if err != nil {
		return nil, err
	}
	return secret.NewKeys(secretKey)
}

// ProveSecretKey says why the secret key does not open a database's signing keys.
func ProveSecretKey(ctx context.Context, s *config.Settings, sealed []string) error {
	keys, err := Keys(ctx, s, false)
	if err == nil {
		_, err = secret.NewSigner(keys, sealed)
	}
	return orWrongKey(err)
}
