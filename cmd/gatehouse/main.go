// Command gatehouse puts sign-in and access rules in front of any app.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/redis/go-redis/v9"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/core"
)

// version is set by the linker in a release build.
var version string

type commands struct {
	Source source `embed:""`

	Serve    serveCommand   `cmd:"" help:"Run Gatehouse. It needs no settings."`
	Check    checkCommand   `cmd:"" help:"Check the settings and the services, and name every fault with its fix."`
	Explain  explainCommand `cmd:"" help:"Say how a request would be decided, step by step. It changes nothing."`
	Users    usersCommand   `cmd:"" help:"Manage users, also beside a running server."`
	Keycloak struct {
		Realm realmCommand `cmd:"" help:"Print a realm import that fits the settings."`
	} `cmd:"" help:"Set Keycloak up."`
	Billing struct {
		Sync syncCommand `cmd:"" help:"Read every customer's subscriptions from Stripe, and adopt those whose metadata names a user."`
	} `cmd:"" help:"Bring paid plans in step with Stripe."`
	Keys           keysCommand    `cmd:"" help:"Manage the signing keys and the secret key."`
	Backup         backupCommand  `cmd:"" help:"Copy the SQLite database to a file, also while a server is running."`
	Restore        restoreCommand `cmd:"" help:"Make a backup the database of a data directory that has none."`
	CopyToPostgres copyCommand    `cmd:"" help:"Copy the SQLite database to database_url, sessions and all."`
	Version        versionCommand `cmd:"" help:"Print the version."`
}

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.

	redis.SetLogger(quietRedis{})
	log.SetOutput(io.Discard) // net/http would print what an app sends out of turn, which may be someone's data.

	var cli commands
	parser := kong.Must(&cli,
		kong.Name("gatehouse"), kong.Description("Sign-in, sessions and access rules in front of any app."),
		kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(&cli.Source), kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		fmt.Fprintf(os.Stderr, "gatehouse: %v\nRun \"gatehouse --help\" for the commands.\n", err)
		return 2
	}
	err = command.Run()
	if errors.Is(err, errSaid) {
		return 1
	} else if faults, ok := errors.AsType[config.Faults](err); ok {
		fmt.Fprintln(os.Stderr, faults)
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "gatehouse:", err)
	} else {
		return 0
	}
	return 1
}

// source is the flags that say where the settings are.
type source struct {
	Config  string `placeholder:"FILE" help:"The settings file. The default is gatehouse.yaml, if it is there."`
	EnvFile string `placeholder:"FILE" help:"A file of environment variables."`
	DataDir string `placeholder:"DIR" help:"Where the SQLite database and the secret key are. The default is gatehouse-data."`
}

// load reads the settings. flags holds a command's own flags by setting; empty ones were not given.
func (s *source) load(flags map[string]string) (*config.Loaded, error) {
	given := map[string]string{"data_dir": s.DataDir}
	maps.Copy(given, flags)
	maps.DeleteFunc(given, func(_, value string) bool { return value == "" })
	return config.Load(config.Source{File: s.Config, EnvFile: s.EnvFile, Environ: os.Environ(), Flags: given})
}

// with opens the installation for a command that works on its data.
func (s *source) with(ctx context.Context, work func(*core.Core) error) error {
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	return workOn(ctx, loaded.Settings, work)
}

// withoutCreating is with for a command that promises to change nothing. An empty database stands in for one that is
// not there yet, and one that needs migrating is refused.
func (s *source) withoutCreating(ctx context.Context, work func(*core.Core) error) error {
	loaded, err := s.load(nil)
	if err != nil {
		return err
	}
	settings := loaded.Settings
	switch found, err := core.Inspect(ctx, settings); {
	case err != nil:
		return err
	case len(found.SigningKeys) == 0:
		if settings.DataDir, err = os.MkdirTemp("", "gatehouse"); err != nil {
			return err
		}
		defer os.RemoveAll(settings.DataDir)
		settings.DatabaseURL = ""
	case found.Pending > 0:
		return errors.New(`the database is of an earlier release, and this would migrate it; run "gatehouse serve" first`)
	}
	return workOn(ctx, settings, work)
}

func workOn(ctx context.Context, settings *config.Settings, work func(*core.Core) error) error {
	// The audit log has the command's rows. On the terminal they would only be noise.
	settings.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	c, err := core.Open(ctx, settings)
	if err != nil {
		return err
	}
	return errors.Join(work(c), c.Close())
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Println("gatehouse", currentVersion())
	return err
}

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return info.Main.Version
	}
	return version
}
