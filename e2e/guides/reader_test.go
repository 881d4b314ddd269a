// Package guides_test follows the manual's guides with the real binary, and checks the manual as a whole.
package guides_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	repository   = "../.."
	ada          = "ada@example.com"
	bob          = "bob@example.com"
	passwordForm = `type="password"`
	emailHeader  = "headers.X-Gatehouse-Email"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	link      = regexp.MustCompile(`https?://\S+code=\S+`)
)

// reader takes the code blocks of a guide in order, as a person would. A block that is left over fails the test.
type reader struct {
	*testing.T
	// Client goes to Gatehouse, and is not signed in.
	*rig.Client

	dir, listen string
	env         []string
	// text is the guide, and rest is the part after the last block that was taken.
	text, rest string
	// output is what the last block printed.
	output *testenv.Buffer
	// stopGatehouse ends the server that the last call of serve started.
	stopGatehouse func()
}

// follow opens a guide in an empty folder, and gives Gatehouse a free port in place of 8420.
func follow(t *testing.T, guide string) *reader {
	t.Parallel()
	testenv.Program(t, "bash")
	text, err := os.ReadFile(filepath.Join(repository, "docs/guides", guide+".md"))
	check(t, err)
	r := &reader{T: t, dir: t.TempDir(), listen: testenv.FreeAddr(t), text: string(text), rest: string(text), stopGatehouse: func() {}}
	r.Client = rig.NewClient(t, "http://localhost:"+port(r.listen)).OnLoopback()
	r.env = []string{
		"PATH=" + filepath.Dir(rig.Command(t, "", nil).Path) + ":" + os.Getenv("PATH"),
		"GATEHOUSE_LISTEN=" + r.listen, "NO_PROXY=*", "no_proxy=*",
	}
	for _, variable := range os.Environ() {
		if strings.HasPrefix(variable, "GO") || strings.HasPrefix(variable, "CGO_") || strings.HasPrefix(variable, "HOME=") || strings.HasPrefix(variable, "XDG_") {
			r.env = append(r.env, variable) // The go command needs its caches.
		}
	}
	r.rest = strings.ReplaceAll(r.rest, "8420", port(r.listen))
	t.Cleanup(func() {
		if block := codeBlock.FindString(r.rest); block != "" && !t.Failed() && !t.Skipped() {
			t.Errorf("no step has taken this block:\n%s", block)
		}
	})
	return r
}

// replace puts the reader's own value in place of one of the guide's, from here on.
func (r *reader) replace(text, with string) {
	r.Helper()
	if !strings.Contains(r.rest, text) {
		r.Fatalf("the rest of the guide has no %q", text)
	}
	r.rest = strings.ReplaceAll(r.rest, text, with)
}

// withApp runs rig.Echo where the guide expects an app.
func (r *reader) withApp(addr string) {
	r.Helper()
	r.replace(addr, strings.TrimPrefix(rig.EchoServer(r.T), "http://"))
}

// withAdmin makes the admin that "Get started" leaves behind.
func (r *reader) withAdmin() { r.shell("gatehouse users create " + ada + " --admin") }

// says checks that the guide's prose has the text, and returns it. It ties a step in the browser to the guide.
func (r *reader) says(text string) string {
	r.Helper()
	if !strings.Contains(r.text, text) {
		r.Fatalf("the guide does not say %q", text)
	}
	return text
}

func (r *reader) next(language string) string {
	r.Helper()
	block := codeBlock.FindStringSubmatch(r.rest)
	if block == nil || block[1] != language {
		r.Fatalf("the next block should be %s, and is %q", language, block)
	}
	_, r.rest, _ = strings.Cut(r.rest, block[0])
	return block[2]
}

// save adds the next block to a file.
func (r *reader) save(language, name string) {
	r.Helper()
	path := filepath.Join(r.dir, r.says(name))
	before, _ := os.ReadFile(path) // It may not exist yet.
	check(r.T, os.WriteFile(path, append(before, r.next(language)...), 0o600))
}

// command returns a shell, in which whatever asks for a password gets one.
// timeout bounds it, and passes a signal on to all that it has started.
func (r *reader) command(script string) *exec.Cmd {
	cmd := exec.Command("timeout", "600", "bash", "-e", "-c", script)
	cmd.Dir, cmd.Env, cmd.Stdin = r.dir, r.env, strings.NewReader(rig.Password+"\n")
	return cmd
}

func (r *reader) shell(script string) {
	r.Helper()
	cmd := r.command(script)
	r.output = new(testenv.Buffer)
	cmd.Stdout, cmd.Stderr = r.output, r.output
	if err := cmd.Run(); err != nil {
		r.Fatalf("%s: %v\n%s", script, err, r.output)
	}
}

// run runs the next block, whose commands must succeed.
func (r *reader) run() {
	r.Helper()
	r.shell(r.next("sh"))
}

// inClone calls a step in the repository's own folder.
func (r *reader) inClone(step func()) {
	dir := r.dir
	r.dir = repository
	step()
	r.dir = dir
}

// start runs the next block, which ends in a server at addr.
func (r *reader) start(addr string) (stop func()) {
	r.Helper()
	cmd := r.command(r.next("sh"))
	r.output = testenv.App(r.T, cmd, addr)
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // It may have ended already.
		testenv.Eventually(r.T, "the server to stop", func() bool { return !testenv.Accepts(addr) })
	})
	r.Cleanup(stop)
	return stop
}

// serve stops Gatehouse if it runs, and runs the next block, which starts it.
func (r *reader) serve() {
	r.Helper()
	r.stopGatehouse()
	r.stopGatehouse = r.start(r.listen)
	r.await("Gatehouse is at")
}

func (r *reader) await(text string) {
	r.Helper()
	testenv.Eventually(r.T, fmt.Sprintf("the output to have %q", text), func() bool { return strings.Contains(r.output.String(), text) })
}

// sees checks that the last commands printed each line of the next block, in which "…" stands for any text.
func (r *reader) sees() {
	r.Helper()
	for line := range strings.Lines(r.next("text")) {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(line)), "…", ".*")
		if !regexp.MustCompile(pattern).MatchString(r.output.String()) {
			r.Fatalf("the guide shows %q, and the output is:\n%s", line, r.output)
		}
	}
}

// openLink opens the link that the last commands printed in a new browser, and chooses a password there.
func (r *reader) openLink(fields ...string) *rig.Client {
	r.Helper()
	browser := r.Browsing()
	browser.Get(link.FindString(r.output.String())).Submit(passwordForm, append(fields, "password", rig.Password)...).Follow().Want(http.StatusOK)
	return browser
}

// signIn returns a browser that has signed in on its way to a page.
func (r *reader) signIn(email, page string) *rig.Client {
	r.Helper()
	browser := r.Browsing()
	browser.Get(page).Follow().Submit(passwordForm, "email", email, "password", rig.Password).Follow()
	return browser
}

func port(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
