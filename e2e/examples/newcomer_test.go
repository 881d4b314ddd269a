package examples

import (
	"errors"
	"html"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const passwordForm = `type="password"`

// It takes the README's steps, with no variable and no app.
func TestSaaSLetsANewcomerSignUpAndReachThePlanPage(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "saas")
	e.Replace("127.0.0.1:3000", testenv.FreeAddr(t))
	p := e.Serve()
	p.Browsing().Get(p.SetupLink()).Submit(passwordForm, "email", ada, "password", rig.Password)

	start := regexp.MustCompile(`open http://localhost:8420(\S+)`).FindStringSubmatch(e.Read("README.md"))
	newcomer := p.Browsing()
	signIn := newcomer.Get(start[1]).Follow().Says("Create an account")
	register := regexp.MustCompile(`href="([^"]+)"[^>]*>Create an account`).FindStringSubmatch(signIn.Body)
	var confirm *rig.Reply
	code := mailedCode(t, p, bob, func() {
		confirm = newcomer.Get(html.UnescapeString(register[1])).Submit(passwordForm, "email", bob, "password", rig.Password).Follow()
	})
	confirm.Submit(`name="code"`, "code", code).Follow().Want(200).
		Says("You are on the Free plan").Says("PDF import").Says("$4 a month").Says("Ask an administrator")
}

func TestEveryExampleLetsASecondPersonInAndLabelsItsPlans(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob("../../examples/*/gatehouse.yaml")
	for _, file := range files {
		loaded, err := config.Load(config.Source{File: file})
		readme, readErr := os.ReadFile(filepath.Join(filepath.Dir(file), "README.md"))
		if err := errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		s := loaded.Settings
		if s.Signup.Mode != config.SignupOpen && !regexp.MustCompile(`gatehouse users (invite|create) `+bob).Match(readme) {
			t.Errorf("%s: sign-up is not open, and the README does not say how %s gets an account", file, bob)
		}
		for _, name := range slices.AppendSeq(s.Features(), maps.Keys(s.Meters)) {
			if s.Labels[name] == "" {
				t.Errorf("%s: %s has no label", file, name)
			}
		}
	}
}
