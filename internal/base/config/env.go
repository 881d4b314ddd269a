package config

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
)

const (
	variablePrefix = "GATEHOUSE_"
	fileSuffix     = "_FILE"
)

var quoted = regexp.MustCompile(`^("[^"]*"|'[^']*')$`)

// variables are one source of environment variables. An empty one counts as unset.
type variables map[string]string

func parseEnviron(environ []string) variables {
	vars := variables{}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		vars[name] = strings.TrimRight(value, "\r") // A shell that sources a file with CRLF line ends keeps the CR.
	}
	return vars
}

// mergeVariables takes each variable from the first source that sets it.
func mergeVariables(sources []variables) variables {
	merged := variables{}
	for _, vars := range sources {
		for name, value := range vars {
			merged[name] = cmp.Or(merged[name], value)
		}
	}
	return merged
}

// variableName turns "sso.client_id" into "GATEHOUSE_SSO_CLIENT_ID".
func variableName(key string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// readVariables gives each setting the value of its own variable, from the first source that has it.
func (l *loader) readVariables(sources []variables) {
	var known []string
	for _, key := range sortedKeys(l.setters) {
		name := variableName(key)
		known = append(known, name, name+fileSuffix)
		for _, vars := range sources {
			if where, text, err := vars.lookup(name); where != "" {
				l.give(key, where, text, err)
			}
		}
	}

	for _, vars := range sources {
		for _, name := range sortedKeys(vars) {
			if vars[name] != "" && isOwnVariable(name) && !slices.Contains(known, name) {
				l.faultAt(name, "", "is not a known variable; the nearest is %s", nearest(name, known))
			}
		}
	}
}

// lookup returns the text of a variable or of its _FILE form. where names the one it read, or is "" for neither.
func (vars variables) lookup(name string) (where, text string, err error) {
	text, file := vars[name], vars[name+fileSuffix]
	switch {
	case text == "" && file == "":
		return "", "", nil
	case file == "" && quoted.MatchString(text):
		return name, "", errors.New(`has quotes around its value, as "docker run --env-file" and cmd's "set" leave them; remove them`)
	case file == "":
		return name, text, nil
	case text != "":
		return name, "", errors.New("is also given by " + name + fileSuffix + "; unset one of the two")
	}
	text, err = readText(file)
	if text = strings.TrimRight(text, "\n"); err == nil && text == "" {
		err = errors.New("the file is empty; put the value in it, or unset the variable")
	}
	return name + fileSuffix, text, err
}

// isOwnVariable leaves out what tests use, and what Kubernetes sets for a service named gatehouse.
func isOwnVariable(name string) bool {
	rest, ok := strings.CutPrefix(name, variablePrefix)
	return ok && !strings.HasPrefix(rest, "TEST_") && !strings.HasPrefix(rest, "SERVICE_") && !strings.HasPrefix(rest, "PORT")
}
