package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const letsEncryptTerms = "https://letsencrypt.org/repository/"

type initCommand struct {
	PublicURL     string `placeholder:"URL" help:"The address that people open, such as https://app.example.com."`
	Upstream      string `placeholder:"URL" help:"The app to protect, such as http://127.0.0.1:3000."`
	AcceptTerms   bool   `help:"Get HTTPS certificates from Let's Encrypt or --acme-directory, and accept its terms of service."`
	Email         string `placeholder:"EMAIL" help:"Where the certificate authority can reach you."`
	ACMEDirectory string `name:"acme-directory" placeholder:"URL" help:"The directory of another ACME authority."`
	ACMECAFile    string `name:"acme-ca-file" placeholder:"FILE" help:"PEM certificates to trust for that directory."`
}

func (c *initCommand) Run(ctx context.Context, src *source) error {
	file := cmp.Or(src.Config, "gatehouse.yaml")
	taken := fmt.Errorf("%s is there already, and init overwrites nothing; edit it, or name a new file with --config", file)
	if exists(file) {
		return taken
	}
	if isTerminal(os.Stdin) {
		if err := c.interview(newAsker(ctx)); err != nil {
			return err
		}
	}
	if c.hasACMEFlags() && !c.AcceptTerms {
		return fmt.Errorf("certificates need your consent; read %s, and add --accept-terms if you agree", c.terms())
	}
	text, settings, err := c.draft(src.DataDir)
	if err != nil {
		return err
	}
	if err := writeNew(file, text); errors.Is(err, fs.ErrExist) {
		return taken
	} else if err != nil {
		return err
	}
	fmt.Printf("Wrote %s. Next:\n\n", file)
	for i, step := range nextSteps(settings, file, src.Config != "") {
		fmt.Printf("  %d. %s\n", i+1, step)
	}
	return nil
}

func (c *initCommand) hasACMEFlags() bool {
	return c.Email != "" || c.ACMEDirectory != "" || c.ACMECAFile != ""
}

func (c *initCommand) terms() string {
	if c.ACMEDirectory != "" {
		return "the terms of service that " + c.ACMEDirectory + " names"
	}
	return "Let's Encrypt's terms of service at " + letsEncryptTerms
}

// interview asks for what the flags have left open.
func (c *initCommand) interview(a *asker) error {
	// ask repeats a question until the answer makes valid settings. What the flags gave is judged at the end.
	ask := func(question, key string, answer *string) error {
		if *answer != "" {
			return nil
		}
		return a.text(question, func(text string) error {
			*answer = text
			_, _, err := c.draft("")
			faults, _ := errors.AsType[config.Faults](err)
			for _, fault := range faults {
				if fault.Key == key {
					return errors.New("that " + fault.Message)
				}
			}
			return nil
		})
	}
	if err := ask("Which address will people open? Like https://app.example.com, or nothing for this machine only", "public_url", &c.PublicURL); err != nil {
		return err
	}
	if err := ask("Where does your app listen? Like http://127.0.0.1:3000, or nothing for now", "upstream", &c.Upstream); err != nil {
		return err
	}
	if !c.AcceptTerms && c.couldUseACME() {
		var err error
		c.AcceptTerms, err = a.yes("Gatehouse can get its own HTTPS certificates, unless a proxy in front of it serves HTTPS.\nThat needs your consent to " + c.terms() + "\nAccept the terms, and get certificates?")
		if err != nil {
			return err
		}
	}
	if !c.AcceptTerms {
		return nil
	}
	return ask("At which email can the authority reach you? Or nothing", "tls.acme.email", &c.Email)
}

func (c *initCommand) couldUseACME() bool {
	_, err := config.Resolve(config.Config{PublicURL: c.PublicURL, TLS: config.TLS{ACME: config.ACME{AcceptTerms: true}}})
	return err == nil
}

// draft returns the file's text, and the settings that the binary reads from it.
func (c *initCommand) draft(dataDir string) (string, *config.Settings, error) {
	text := c.settingsFile(dataDir)
	dir, err := os.MkdirTemp("", "gatehouse")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "draft.yaml")
	if err := writeNew(file, text); err != nil {
		return "", nil, err
	}
	loaded, err := config.Load(config.Source{File: file})
	if faults, ok := errors.AsType[config.Faults](err); ok {
		for i, fault := range faults {
			faults[i].Where = initFlags[fault.Key]
		}
	}
	if err != nil {
		return "", nil, err
	}
	return text, loaded.Settings, nil
}

// initFlags has the flag that gives each setting.
var initFlags = map[string]string{
	"public_url": "--public-url", "upstream": "--upstream", "data_dir": "--data-dir",
	"tls.acme.email": "--email", "tls.acme.directory": "--acme-directory", "tls.acme.ca_file": "--acme-ca-file",
}

func writeNew(name, text string) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640) //nolint:gosec // The service's group may need to read it.
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(name)
	}
	return err
}

func nextSteps(s *config.Settings, file string, isNamed bool) (steps []string) {
	public, _ := url.Parse(s.PublicURL) // The settings have checked it.
	switch {
	case s.UsesACME():
		steps = append(steps, fmt.Sprintf("Point the DNS records of %s at this machine, and let ports %s and 80 through to it.", public.Hostname(), cmp.Or(public.Port(), "443")))
	case public.Scheme == "https":
		steps = append(steps, fmt.Sprintf("Have your HTTPS proxy forward to http://%s, and set trusted_proxies. Without a proxy, turn on tls in %s.", s.Listen, file))
	case !config.IsLoopbackHost(public.Host):
		steps = append(steps, "Keep this site on a private network: over plain HTTP, others can read passwords and cookies.")
	}
	if s.Upstream == "" {
		steps = append(steps, "Name your app as upstream in "+file+".")
	} else {
		steps = append(steps, "Start your app at "+s.Upstream+", where only Gatehouse can reach it.")
	}
	serve := "gatehouse serve"
	if isNamed {
		serve += " --config " + file
	}
	return append(steps, "Run: "+serve, "Open the setup link that it prints, to become the admin.")
}
