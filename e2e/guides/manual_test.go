package guides_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

var (
	relativeLink = regexp.MustCompile(`(?:\]\(|src=")([^):"\s]+)[)"]`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation  = regexp.MustCompile(`[^\w -]`)
)

// pages returns the text of every Markdown file, by its path.
func pages(t *testing.T) map[string]string {
	all := map[string]string{}
	check(t, filepath.WalkDir(repository, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{"node_modules", "dist", ".git", ".build"}, entry.Name()):
			return fs.SkipDir
		case filepath.Ext(path) != ".md":
			return nil
		}
		text, err := os.ReadFile(path)
		all[path] = string(text)
		return err
	}))
	return all
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, title := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	all := pages(t)
	for path, text := range all {
		for _, link := range relativeLink.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(anchors(all[target]), anchor) {
				t.Errorf("%s links to %s, which does not exist", path, link[1])
			}
		}
	}
}

func TestTheIndexHasEveryPageAndEveryGuideIsFollowed(t *testing.T) {
	all := pages(t)
	var tests strings.Builder
	files, _ := filepath.Glob("*_test.go")
	for _, file := range files {
		text, err := os.ReadFile(file)
		check(t, err)
		tests.Write(text)
	}
	for path := range all {
		page, inManual := strings.CutPrefix(path, repository+"/docs/")
		if inManual && page != "README.md" && !strings.Contains(all[repository+"/docs/README.md"], "("+page+")") {
			t.Errorf("docs/README.md lacks %s", page)
		}
		if guide, ok := strings.CutPrefix(page, "guides/"); ok && !strings.Contains(tests.String(), `follow(t, "`+strings.TrimSuffix(guide, ".md")+`")`) {
			t.Errorf("no test follows %s", page)
		}
	}
}

func TestTheSettingsInTheREADMEAreValid(t *testing.T) {
	text, err := os.ReadFile(repository + "/README.md")
	check(t, err)
	r := &reader{T: t, dir: t.TempDir(), text: string(text), rest: string(text)}
	r.next("sh") // These are the commands of "Get started".
	r.save("yaml", "gatehouse.yaml")
	_, err = config.Load(config.Source{File: filepath.Join(r.dir, "gatehouse.yaml")})
	check(t, err)
}
