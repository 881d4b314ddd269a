package core

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

const (
	secretKeyFile = "secret.key"
	// draftKeyFile holds a new key while the database is being moved to it.
	draftKeyFile = secretKeyFile + ".new"
)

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
	key, err := readKeyFile(file)
	if errors.Is(err, os.ErrNotExist) {
		return "", fmt.Errorf("the database's secret key is missing; restore %s, or set secret_key to the key that it was created with", file)
	}
	return key, err
}

func readKeyFile(file string) (string, error) {
	content, err := os.ReadFile(file)
	key := strings.TrimSpace(string(content))
	if err == nil && len(key) < 32 {
		err = fmt.Errorf("%s holds fewer than 32 characters; restore it", file)
	}
	return key, err
}

// Opens returns what a secret key gives, and reports whether that opens a database's signing keys.
func Opens(secretKey string, sealed []string) (*secret.Keys, bool) {
	keys, err := secret.NewKeys(secretKey)
	if err == nil {
		_, err = secret.NewSigner(keys, sealed)
	}
	return keys, err == nil && len(sealed) > 0
}

// draftSecretKey returns the key that is to be the next. One that is there already is kept, since a change may be using it.
func draftSecretKey(dir string) (string, error) {
	file := filepath.Join(dir, draftKeyFile)
	if err := createOnce(file, secret.NewToken()+"\n"); err != nil {
		return "", fmt.Errorf("write the new secret key: %w", err)
	}
	return readKeyFile(file)
}

// settledDraft returns the draft key in data_dir if a database has been moved to it, and otherwise "".
func settledDraft(s *config.Settings, sealed []string) string {
	draft, err := readKeyFile(filepath.Join(s.DataDir, draftKeyFile))
	if s.SecretKey != "" || err != nil {
		return ""
	}
	if _, opens := Opens(draft, sealed); !opens {
		return ""
	}
	return draft
}

// settleSecretKey puts the draft key in its place once the database has been moved to it, and keeps the old key
// under a dated name. Every start calls it, so a change that was killed after its commit is finished then.
func settleSecretKey(s *config.Settings, sealed []string) error {
	if settledDraft(s, sealed) == "" {
		return nil
	}
	file := filepath.Join(s.DataDir, secretKeyFile)
	if old, err := readKeyFile(file); err == nil {
		if err := createOnce(file+".until-"+s.Now().UTC().Format("20060102T150405.000Z"), old+"\n"); err != nil {
			return fmt.Errorf("keep the old secret key: %w", err)
		}
	}
	if err := os.Rename(filepath.Join(s.DataDir, draftKeyFile), file); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil // Another process was first.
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
	if err := os.Link(draft.Name(), file); err != nil {
		if _, err := os.Stat(file); err == nil {
			return nil
		}
		if err := os.Rename(draft.Name(), file); err != nil { // Some volumes have no hard links.
			return err
		}
	}
	// The name too must survive a power cut. Not every system can sync a directory.
	if dir, err := os.Open(filepath.Dir(file)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
	return nil
}
