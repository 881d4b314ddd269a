package pages

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// BenchmarkAdminWith100000Users loads whole pages over loopback, from SQLite.
func BenchmarkAdminWith100000Users(b *testing.B) {
	site := rig.Start(b, gatehouse.Config{})
	site.AddUser(boss, true)
	var file strings.Builder
	file.WriteString("email,name\n")
	for i := range 100_000 {
		fmt.Fprintf(&file, "user%d@example.com,User %[1]d\n", i)
	}
	dir := b.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "users.csv"), []byte(file.String()), 0o600); err != nil {
		b.Fatal(err)
	}
	env := []string{"GATEHOUSE_DATA_DIR=" + site.Config.DataDir, "GATEHOUSE_SECRET_KEY=" + rig.SecretKey}
	if out, err := rig.Command(b, dir, env, "users", "import", "users.csv").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	var cursor string
	for range 99 {
		cursor = site.Root().Get(api + "/users?limit=1000&cursor=" + cursor).String("next")
	}

	admin := site.ByCookie(boss)
	for _, c := range []struct{ name, path, says string }{
		{"first page", "/users", "Next page"},
		{"after 99,000", "/users?cursor=" + cursor, "Next page"},
		{"search for a rare part", "/users?q=user99999@", "User 99999"},
		{"overview", "", "100,001"},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				admin.In(b).Get("/auth/admin" + c.path).Want(http.StatusOK).Says(c.says)
			}
		})
	}
}
