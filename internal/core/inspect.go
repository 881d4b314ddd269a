package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Inspect looks at the database that Open would open. It creates and migrates nothing.
func Inspect(ctx context.Context, s *config.Settings, groupSlugs ...string) (store.Inspection, error) {
	if s.DatabaseURL != "" {
		return store.InspectPostgres(ctx, s.DatabaseURL, groupSlugs...)
	}
	return store.InspectSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile), groupSlugs...)
}

// ErrNoDatabase is in the error of Existing when there is none.
var ErrNoDatabase = errors.New("there is no database of Gatehouse's")

// Existing is Inspect for a database that must be there. If it is not, the error says where it looked.
func Existing(ctx context.Context, s *config.Settings) (store.Inspection, error) {
	found, err := Inspect(ctx, s)
	if err != nil || len(found.SigningKeys) > 0 {
		return found, err
	}
	fix := "Run this in the server's folder, or give the server's --data-dir, --config or --env-file."
	if s.DatabaseURL != "" {
		fix = "Check that database_url is the server's."
	}
	return found, fmt.Errorf("%w at %s\n%s A new site gets one from \"gatehouse serve\"", ErrNoDatabase, DatabasePlace(s), fix)
}

// DatabasePlace says where the database is: a whole path, or a PostgreSQL URL without its credentials.
func DatabasePlace(s *config.Settings) string {
	if s.DatabaseURL == "" {
		return inDataDir(s, DatabaseFile)
	}
	u, err := url.Parse(s.DatabaseURL)
	if err != nil {
		return "database_url"
	}
	return u.Scheme + "://" + u.Host + u.Path
}

// SecretKeyPath is the whole path of the key that is used when secret_key is not set.
func SecretKeyPath(s *config.Settings) string { return inDataDir(s, secretKeyFile) }

func inDataDir(s *config.Settings, name string) string {
	path := filepath.Join(s.DataDir, name)
	whole, _ := filepath.Abs(path)
	return cmp.Or(whole, path)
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
