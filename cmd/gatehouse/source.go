package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/core"
)

// source is the flags that say where the settings are. Its methods are the ways in which a command opens the database.
type source struct {
	Config  string `placeholder:"FILE" help:"The settings file. The default is gatehouse.yaml, if it is there."`
	EnvFile string `placeholder:"FILE" help:"A file of environment variables."`
	DataDir string `placeholder:"DIR" help:"Where the SQLite database and the secret key are. The default is gatehouse-data."`
}

// load reads the settings. flags holds a command's own flags by setting; empty ones were not given.
func (s *source) load(flags map[string]string) (*config.Loaded, error) {
	given := map[string]string{}
	maps.Copy(given, flags)
	maps.DeleteFunc(given, func(_, value string) bool { return value == "" })
	loaded, err := s.read(given)
	if err != nil {
		return nil, s.adviseExistingKey(err, false)
	}
	if isTerminal(os.Stderr) {
		loaded.Settings.Logger = newReadableLog(os.Stderr, slog.LevelInfo)
	}
	return loaded, nil
}

func (s *source) read(flags map[string]string) (*config.Loaded, error) {
	if s.DataDir != "" {
		flags["data_dir"] = s.DataDir
	}
	return config.Load(config.Source{File: s.Config, EnvFile: s.EnvFile, Environ: os.Environ(), Flags: flags})
}

// adviseExistingKey replaces the advice to make a secret key, which would not open the data that is there already.
// It does so if data_dir has a key, or if the command is only for existing data.
func (s *source) adviseExistingKey(err error, onlyForExisting bool) error {
	faults, _ := errors.AsType[config.Faults](err)
	i := slices.IndexFunc(faults, config.Fault.AdvisesNewSecretKey)
	if i < 0 {
		return err
	}
	const need = "must be the key that the SQLite database has, since no other opens its data; "
	onSQLite, err := s.read(map[string]string{"database_url": "", "secret_key": ""})
	if err == nil && exists(core.SecretKeyPath(onSQLite.Settings)) {
		faults[i].Message = need + "give the content of " + core.SecretKeyPath(onSQLite.Settings) + ", or that path in GATEHOUSE_SECRET_KEY_FILE"
	} else if onlyForExisting {
		faults[i].Message = need + "give the server's secret_key, or else the content of secret.key in its data_dir"
	}
	return faults
}

func exists(file string) bool {
	_, err := os.Stat(file)
	return err == nil
}

// with opens the installation for a command that works on its data. It makes none where there is none.
func (s *source) with(ctx context.Context, work func(*core.Core) error) error {
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	return workOnExisting(ctx, loaded.Settings, work)
}

// withCreating is with for a command that gives a new site its first users. It says so if it makes the database.
func (s *source) withCreating(ctx context.Context, work func(*core.Core) error) error {
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	_, err = core.Existing(ctx, loaded.Settings)
	isNew := errors.Is(err, core.ErrNoDatabase)
	if err != nil && !isNew {
		return err
	}
	return workOn(ctx, loaded.Settings, func(app *core.Core) error {
		if isNew {
			fmt.Fprintf(os.Stderr, "Made a new database at %s.\n", core.DatabasePlace(app.Settings))
		}
		return work(app)
	})
}

// withoutMigrating is with for a command that promises to change nothing. It refuses a database that needs migrating.
func (s *source) withoutMigrating(ctx context.Context, work func(*core.Core) error) error {
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	switch found, err := core.Existing(ctx, loaded.Settings); {
	case err != nil:
		return err
	case found.Pending > 0:
		return errors.New(`the database is of an earlier release, and this would migrate it; run "gatehouse serve" first`)
	}
	return workOn(ctx, loaded.Settings, work)
}

// withoutCreating is withoutMigrating for a command that is of use before the first start. An empty database stands in
// for one that is not there yet.
func (s *source) withoutCreating(ctx context.Context, work func(*core.Core) error) error {
	if err := s.withoutMigrating(ctx, work); !errors.Is(err, core.ErrNoDatabase) {
		return err
	}
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	settings := loaded.Settings
	fmt.Fprintf(os.Stderr, "There is no database at %s, so this is for a site with no users.\n", core.DatabasePlace(settings))
	if settings.DataDir, err = os.MkdirTemp("", "gatehouse"); err != nil {
		return err
	}
	defer os.RemoveAll(settings.DataDir)
	settings.DatabaseURL = ""
	return workOn(ctx, settings, work)
}

func workOnExisting(ctx context.Context, settings *config.Settings, work func(*core.Core) error) error {
	if _, err := core.Existing(ctx, settings); err != nil {
		return err
	}
	return workOn(ctx, settings, work)
}

func workOn(ctx context.Context, settings *config.Settings, work func(*core.Core) error) error {
	// The audit log has the command's rows. Among its own messages they would only be noise.
	settings.Logger = newReadableLog(os.Stderr, slog.LevelWarn)
	c, err := core.Open(ctx, settings)
	if err != nil {
		return err
	}
	return errors.Join(work(c), c.Close())
}
