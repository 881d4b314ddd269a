// Command gatehouse puts sign-in and access rules in front of any app.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/redis/go-redis/v9"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// version is set by the linker in a release build.
var version string

type commands struct {
	Source       source           `embed:""`
	PrintVersion kong.VersionFlag `name:"version" help:"Print the version."`

	Init        initCommand        `cmd:"" help:"Write a short gatehouse.yaml, from a few questions or from flags."`
	Serve       serveCommand       `cmd:"" help:"Run Gatehouse. It needs no settings."`
	Check       checkCommand       `cmd:"" help:"Check the settings and the services, and name every fault with its fix."`
	Explain     explainCommand     `cmd:"" help:"Say how a request would be decided, step by step. It changes nothing."`
	Schema      schemaCommand      `cmd:"" help:"Print the JSON Schema of gatehouse.yaml, with which an editor completes and checks it."`
	ProxyConfig proxyConfigCommand `cmd:"" help:"Print the settings of nginx, Caddy, Traefik or Envoy for forward-auth."`
	Users       usersCommand       `cmd:"" help:"Manage users, also beside a running server."`
	Groups      groupsCommand      `cmd:"" help:"Manage groups and their members, also beside a running server."`
	Keycloak    struct {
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
	Help           helpCommand    `cmd:"" help:"Show a command's arguments, flags and examples."`
}

func newParser(cli *commands, options ...kong.Option) *kong.Kong {
	return kong.Must(cli, append(options,
		kong.Name("gatehouse"), kong.Description("Sign-in, sessions and access rules in front of any app."),
		kong.Vars{"version": "gatehouse " + currentVersion()}, kong.Bind(&cli.Source),
		kong.Help(printHelp), kong.ConfigureHelp(kong.HelpOptions{Compact: true}))...)
}

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.

	redis.SetLogger(quietRedis{})
	log.SetOutput(io.Discard) // net/http would print what an app sends out of turn, which may be someone's data.

	parser := newParser(new(commands), kong.BindTo(ctx, (*context.Context)(nil)))
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err == nil {
		err = command.Run()
	}
	if unread, ok := errors.AsType[*kong.ParseError](err); ok {
		fmt.Fprintf(os.Stderr, "gatehouse: %v\n%s\n", unread, usageAdvice(unread))
		return 2
	}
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
