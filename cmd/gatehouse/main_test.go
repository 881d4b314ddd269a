package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"gatehouse": main})
}

func transcripts(t *testing.T, dir string, setup func(*testscript.Env)) {
	t.Parallel()
	testscript.Run(t, testscript.Params{Dir: dir, RequireExplicitExec: true, Setup: func(env *testscript.Env) error {
		env.Setenv("GORACE", "atexit_sleep_ms=0") // Under -race, every run would otherwise linger for a second.
		setup(env)
		return nil
	}})
}

func TestCommands(t *testing.T) { transcripts(t, "testdata", func(*testscript.Env) {}) }

func TestUsersCommandsOnSQLite(t *testing.T) {
	transcripts(t, "testdata/users", func(*testscript.Env) {})
}

func TestUsersCommandsOnPostgreSQL(t *testing.T) {
	testenv.Postgres(t) // It skips the test if there is no server.
	transcripts(t, "testdata/users", func(env *testscript.Env) {
		env.Setenv("GATEHOUSE_DATABASE_URL", testenv.Postgres(env.T().(testing.TB)))
		env.Setenv("GATEHOUSE_SECRET_KEY", strings.Repeat("0123456789", 4))
	})
}

func TestTheManualHasEveryCommandAndTheHelpEveryFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/reference/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range newParser(new(commands)).Model.Leaves(true) {
		if !strings.Contains(string(manual), "`"+command.Path()+"`") {
			t.Errorf("docs/reference/commands.md lacks %s", command.Path())
		}
		for _, flag := range command.Flags {
			if flag.Help == "" {
				t.Errorf("the help of %s says nothing of --%s", command.Path(), flag.Name)
			}
		}
	}
}

func TestPromisedCommandsAndFlagsRemain(t *testing.T) {
	var lines []string
	app := newParser(new(commands)).Model
	for _, node := range append(app.Leaves(true), app.Node) {
		lines = append(lines, node.FullPath())
		for i, argument := range node.Positional {
			lines = append(lines, fmt.Sprintf("%s: argument %d is %s", node.FullPath(), i+1, argument.Name))
		}
		for _, flag := range node.Flags {
			lines = append(lines, node.FullPath()+" --"+flag.Name)
		}
	}
	testenv.Promised(t, "../../e2e/promises/testdata/commands.txt", lines)
}
