package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// parseEnvFile reads lines of NAME=value, with the quotes, comments and "export" that shells and dotenv libraries
// allow. It expands no $variables.
func parseEnvFile(name, text string, r *report) variables {
	vars := variables{}
	for line := 1; text != ""; {
		rest, err := vars.readAssignment(text)
		if err != nil {
			r.faultAt(fmt.Sprintf("%s:%d", name, line), "", "%v", err)
		}
		line += strings.Count(text[:len(text)-len(rest)], "\n")
		text = rest
	}
	return vars
}

// readAssignment reads one line, or more if a quoted value spans them, and returns what follows.
func (vars variables) readAssignment(text string) (rest string, err error) {
	line, rest, _ := strings.Cut(text, "\n")
	if isBlankOrComment(line) {
		return rest, nil
	}
	left, value, found := strings.Cut(line, "=")
	words := strings.Fields(left)
	if len(words) == 2 && words[0] == "export" {
		words = words[1:]
	}
	if !found || len(words) != 1 || !identity.IsMadeOf(words[0], "_.-") {
		return rest, errors.New("this line sets no variable; write NAME=value, or start a comment with #")
	}

	if trimmed := strings.TrimLeft(value, " \t"); strings.HasPrefix(trimmed, `"`) || strings.HasPrefix(trimmed, "'") {
		vars[words[0]], rest, err = readQuoted(text[len(line)-len(trimmed):])
		return rest, err
	}
	value, _, _ = strings.Cut(value, " #")
	value, _, _ = strings.Cut(value, "\t#")
	vars[words[0]] = strings.TrimSpace(value)
	return rest, nil
}

// readQuoted reads from an opening quote to the end of the line that closes it. Only double quotes know escapes.
func readQuoted(text string) (value, rest string, err error) {
	quote := text[0]
	for i := 1; i < len(text); i++ {
		if quote == '"' && text[i] == '\\' {
			i++
			continue
		}
		if text[i] != quote {
			continue
		}
		after, rest, _ := strings.Cut(text[i+1:], "\n")
		if !isBlankOrComment(after) {
			return "", rest, errors.New("this value goes on after its closing quote; put all of it inside the quotes")
		}
		if quote == '"' {
			return strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\$`, "$", `\n`, "\n").Replace(text[1:i]), rest, nil
		}
		return text[1:i], rest, nil
	}
	return "", "", errors.New("this value has no closing quote; add one")
}

func isBlankOrComment(line string) bool {
	line = strings.TrimSpace(line)
	return line == "" || line[0] == '#'
}
