package config

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"strings"
)

const (
	// DefaultFile is the settings file that is read if none is named.
	DefaultFile   = "gatehouse.yaml"
	defaultListen = "127.0.0.1:8420"
)

// Source is where the binary's settings come from. A flag beats a variable, which beats the file.
type Source struct {
	// File must exist if it is named. Otherwise gatehouse.yaml is read if it is there.
	File string
	// EnvFile holds more variables, which rank below Environ.
	EnvFile string
	// Environ is the environment, as KEY=value.
	Environ []string
	// Flags holds the flags that were given, by setting key, such as "data_dir".
	Flags map[string]string
}

// Loaded is what Load found.
type Loaded struct {
	// Config is as given, plus the binary's own defaults for listen, signup.mode and users_alias.
	// It can be changed and passed to Resolve.
	Config   Config
	Settings *Settings
	// Borrowed names the variables of other software that were taken.
	Borrowed []string
	// FromFile says whether the file gave any setting.
	FromFile bool
}

// Load reads and checks the binary's settings. The error is a [Faults].
func Load(src Source) (*Loaded, error) {
	l := &loader{report: newReport(), given: map[string]bool{}}
	l.setters = settersOf(&l.config)

	fileOK := l.readFile(src.File)
	fromFile := len(l.places) > 0
	fromEnvFile, envFileOK := l.readEnvFile(src.EnvFile)
	sources := []variables{parseEnviron(src.Environ), fromEnvFile}
	l.readFlags(src.Flags)
	l.readVariables(sources)
	l.borrowVariables(sources)
	if !fileOK || !envFileOK {
		return nil, l.err() // checks would only report what the unread file would have said
	}

	c := l.config
	c.Listen = cmp.Or(c.Listen, listenByDefault(c))
	settings, err := resolve(c, l.report)
	if err != nil {
		return nil, err
	}
	if c.Signup.Mode == "" {
		if len(c.Signup.Allow) == 0 && protectsNothing(settings) {
			settings.Signup.Mode = SignupOpen
		}
		c.Signup.Mode = settings.Signup.Mode
	}
	// In the library the alias is off unless asked for: there, an app always stands behind the gate.
	c.UsersAlias = boolOr(c.UsersAlias, !settings.hasUpstream())
	settings.UsersAlias = c.UsersAlias
	return &Loaded{Config: c, Settings: settings, Borrowed: l.borrowed, FromFile: fromFile}, nil
}

func protectsNothing(s *Settings) bool {
	return !s.hasUpstream() && !s.hasProxy() && !s.UsesSSO() && !s.UsesSupabase()
}

// loader builds a Config: first from the file, then from the other sources, the highest-ranked first.
type loader struct {
	*report
	config  Config
	setters setters
	// given holds the keys that a flag or variable has set.
	given map[string]bool
	// borrowed names the variables of other software that were taken.
	borrowed []string
}

// give overrides the file's value for key, unless a higher source has done so. err is a failure to get the text.
func (l *loader) give(key, where, text string, err error) {
	if l.given[key] {
		return
	}
	l.given[key] = true
	maps.DeleteFunc(l.places, func(item, _ string) bool { return parentKey(item) == key })
	l.places[key] = where
	if err == nil {
		err = l.setters[key](text)
	}
	if err != nil {
		l.faultAt(where, key, "%v", err)
	}
}

func (l *loader) readFile(named string) (ok bool) {
	name := cmp.Or(named, DefaultFile)
	text, err := readText(name)
	switch {
	case named == "" && errors.Is(err, fs.ErrNotExist):
		return l.noMisnamedFile()
	case err != nil:
		l.faultAt(name, "", "%v", err)
		return false
	}
	return decodeYAML(name, text, &l.config, l.report)
}

// noMisnamedFile keeps a server from starting without its rules because their file has nearly the right name.
func (l *loader) noMisnamedFile() bool {
	for _, name := range []string{"gatehouse.yml", DefaultFile + ".txt"} {
		if _, err := os.Stat(name); err == nil {
			l.faultAt(name, "", "is not read under this name; rename it to %s, or give it with --config", DefaultFile)
			return false
		}
	}
	return true
}

func (l *loader) readEnvFile(name string) (vars variables, ok bool) {
	if name == "" {
		return nil, true
	}
	text, err := readText(name)
	if err != nil {
		l.faultAt(name, "", "%v", err)
		return nil, false
	}
	return parseEnvFile(name, text, l.report), true
}

func (l *loader) readFlags(flags map[string]string) {
	for _, key := range sortedKeys(flags) {
		flag := "--" + strings.NewReplacer("_", "-", ".", "-").Replace(key)
		if l.setters[key] == nil {
			l.faultAt(flag, key, "is not a known setting; the nearest is %s", nearest(key, sortedKeys(l.setters)))
			continue
		}
		l.give(key, flag, flags[key], nil)
	}
}
