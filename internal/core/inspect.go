package core

import (
	"context"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/store"
)

// Inspect looks at the database that Open would open. It creates and migrates nothing.
func Inspect(ctx context.Context, s *config.Settings) (store.Inspection, error) {
	if s.DatabaseURL != "" {
		return store.InspectPostgres(ctx, s.DatabaseURL)
	}
	return store.InspectSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile))
}

// ProveSecretKey says why the secret key does not open a database's signing keys.
func ProveSecretKey(s *config.Settings, sealed []string) error {
	secretKey, err := loadSecretKey(s, false)
	if err != nil {
		return err
	}
	keys, err := secret.NewKeys(secretKey)
	if err == nil {
		_, err = openSigner(keys, sealed)
	}
	return err
}
