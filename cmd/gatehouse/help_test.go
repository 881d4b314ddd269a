package main

import (
	"encoding/csv"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestEveryCommandsHelpHasExamplesThatParse(t *testing.T) {
	t.Parallel()
	var visit func(*kong.Node)
	visit = func(command *kong.Node) {
		var help strings.Builder
		parser := newParser(new(commands), kong.Writers(&help, &help), kong.Exit(func(int) {}))
		_, _ = parser.Parse(append(strings.Fields(command.Path()), "--help")) // With no exit, it goes on to miss the arguments.
		_, shown, _ := strings.Cut(help.String(), "\nExamples:\n")
		if shown == "" {
			t.Errorf("the help of %q has no example", command.FullPath())
		}
		for example := range strings.Lines(shown) {
			line, err := newParser(new(commands)).Parse(arguments(t, example))
			if err != nil || !strings.HasPrefix(line.Selected().FullPath(), command.FullPath()) {
				t.Errorf("%q is no example of %q: %v", example, command.FullPath(), err)
			}
		}
		for _, member := range command.Children {
			visit(member)
		}
	}
	visit(newParser(new(commands)).Model.Node)
}

// arguments returns what a shell would pass to the program.
func arguments(t *testing.T, example string) []string {
	words := csv.NewReader(strings.NewReader(regexp.MustCompile(` [<>] \S+$`).ReplaceAllString(strings.TrimSpace(example), "")))
	words.Comma = ' '
	args, err := words.Read()
	if err != nil {
		t.Fatal(err)
	}
	return args[1:]
}
