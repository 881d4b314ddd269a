package core

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const secretKeyFile = "secret.key"

// loadSecretKey returns secret_key, or else the key in data_dir. That is generated only for a new database.
func loadSecretKey(s *config.Settings, newDatabase bool) (string, error) {
	if s.SecretKey != "" {
		return s.SecretKey, nil
	}
	file := filepath.Join(s.DataDir, secretKeyFile)
	if newDatabase {
		if err := createOnce(file, secret.NewToken()+"\n"); err != nil {
			return "", fmt.Errorf("write the secret key: %w", err)
		}
	}
	content, err := os.ReadFile(file)
	if errors.Is(err, os.ErrNotExist) {
		return "", fmt.Errorf("the database's secret key is missing; restore %s, or set secret_key to the key that it was created with", file)
	}
	key := strings.TrimSpace(string(content))
	if err == nil && len(key) < 32 {
		err = fmt.Errorf("%s holds fewer than 32 characters; restore it", file)
	}
	return key, err
}

// createOnce writes a file unless it exists. The file appears whole or not at all, even to a process racing this one.
func createOnce(file, content string) error {
	draft, err := os.CreateTemp(filepath.Dir(file), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(content)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	switch err := os.Link(draft.Name(), file); {
	case err == nil, errors.Is(err, os.ErrExist):
		return nil
	default:
		return os.Rename(draft.Name(), file) // Some volumes have no hard links.
	}
}
