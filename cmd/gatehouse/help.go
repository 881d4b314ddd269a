package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// examples holds command lines by command, without the leading "gatehouse". A test parses each.
var examples = map[string][]string{
	"":             {"serve --upstream http://localhost:3000", "users create ada@example.com --admin", "help users import"},
	"serve":        {"serve --upstream http://localhost:3000", "serve --listen :8080 --config /etc/gatehouse/gatehouse.yaml"},
	"init":         {"init", "init --public-url https://app.example.com --upstream http://localhost:3000 --accept-terms"},
	"check":        {"check", "check --offline --config staging.yaml"},
	"explain":      {"explain GET /admin/ --as ada@example.com", "explain POST https://app.example.com/api/notes"},
	"schema":       {"schema > gatehouse.schema.json"},
	"proxy-config": {"proxy-config nginx > gatehouse.conf", "proxy-config caddy > Caddyfile"},

	"users list":         {"users list", "users list @example.com --json", "users list --data-dir /var/lib/gatehouse"},
	"users create":       {"users create ada@example.com --admin", `users create bob@example.com --name "Bob Ross" < password.txt`},
	"users invite":       {"users invite bob@example.com", "users invite eve@example.com --group data --group-role admin"},
	"users lock":         {"users lock bob@example.com"},
	"users unlock":       {"users unlock bob@example.com"},
	"users delete":       {"users delete bob@example.com"},
	"users set-password": {"users set-password bob@example.com", "users set-password bob@example.com < password.txt"},
	"users reset-link":   {"users reset-link bob@example.com", "users reset-link bob@example.com --public-url http://localhost:8080"},
	"users reset-totp":   {"users reset-totp bob@example.com"},
	"users import":       {"users import users.csv --dry-run", "users import users.csv --column is_frozen=locked"},
	"users migrate":      {"users migrate --dry-run", "users migrate --reset-others"},
	"users export":       {"users export > users.csv"},

	"groups list":   {"groups list", "groups list data"},
	"groups create": {`groups create data --name "Data team"`, "groups create ops --from engineering --from on-call"},
	"groups add":    {"groups add data bob@example.com", "groups add data ada@example.com --role admin"},
	"groups remove": {"groups remove data bob@example.com"},

	"keycloak realm":     {"keycloak realm > realm.json"},
	"billing sync":       {"billing sync --dry-run"},
	"keys rotate":        {"keys rotate"},
	"keys change-secret": {"keys change-secret", "keys change-secret --end-tokens < new-key.txt"},
	"backup":             {"backup backup.db"},
	"restore":            {"restore backup.db --data-dir /var/lib/gatehouse"},
	"copy-to-postgres":   {"copy-to-postgres --env-file postgres.env"},
	"version":            {"version"},
	"help":               {"help groups add"},
}

// examplesOf returns a command's examples. A family of commands, such as users, has the first of each.
func examplesOf(command *kong.Node) []string {
	lines := examples[command.Path()]
	if lines == nil {
		for _, member := range command.Children {
			lines = append(lines, examples[member.Path()][0])
		}
	}
	return lines
}

func printHelp(options kong.HelpOptions, line *kong.Context) error {
	if err := kong.DefaultHelpPrinter(options, line); err != nil {
		return err
	}
	_, err := fmt.Fprintf(line.Stdout, "\nExamples:\n  gatehouse %s\n", strings.Join(examplesOf(commandOf(line)), "\n  gatehouse "))
	return err
}

// commandOf returns the command that a line names, as far as the line could be read.
func commandOf(line *kong.Context) *kong.Node {
	if command := line.Selected(); command != nil {
		return command
	}
	return line.Model.Node
}

type helpCommand struct {
	Command []string `arg:"" optional:"" help:"A command, such as: users import."`
}

func (c *helpCommand) Run(parser *kong.Kong) error {
	_, err := parser.Parse(append(c.Command, "--help"))
	return err
}

// usageAdvice says what to do about a command line that cannot be read.
func usageAdvice(err *kong.ParseError) string {
	command := commandOf(err.Context)
	if flag, ok := strings.CutPrefix(err.Error(), "unknown flag --"); ok {
		flag, _, _ = strings.Cut(flag, ",")
		switch key, variable := config.Meant(flag); {
		case key == "":
		case hasFlag(command, strings.ReplaceAll(key, "_", "-")):
			return fmt.Sprintf("The flag for that is --%s.", strings.ReplaceAll(key, "_", "-"))
		case command.Name == "serve":
			return fmt.Sprintf("The setting for that is %s. Give it in gatehouse.yaml, or as %s.", key, variable)
		}
	}
	return fmt.Sprintf(`Run "%s --help" to see what it takes.`, command.FullPath())
}

func hasFlag(command *kong.Node, name string) bool {
	return slices.ContainsFunc(slices.Concat(command.AllFlags(true)...), func(f *kong.Flag) bool { return f.Name == name })
}
