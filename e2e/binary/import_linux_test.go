package binary_test

import (
	"bufio"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// BenchmarkImport runs the whole command on an empty database, for 10,000 rows and then for 100,000.
func BenchmarkImport(b *testing.B) {
	small, large := writeUsers(b, 10_000), writeUsers(b, 100_000)
	for _, database := range []string{"sqlite", "postgres"} {
		b.Run(database, func(b *testing.B) {
			measure := func(file string) (seconds, peakMiB float64) {
				in := newInstall(b, "")
				if database == "postgres" {
					in = newInstall(b, testenv.Postgres(b))
				}
				in.addUser("first@example.org") // It creates the tables.
				start := time.Now()
				state := in.run("", "users", "import", file).ProcessState
				return time.Since(start).Seconds(), float64(state.SysUsage().(*syscall.Rusage).Maxrss) / 1024
			}
			for b.Loop() {
				smallSeconds, smallMiB := measure(small)
				largeSeconds, largeMiB := measure(large)
				for unit, value := range map[string]float64{
					"10k-s": smallSeconds, "10k-MiB": smallMiB, "100k-s": largeSeconds, "100k-MiB": largeMiB, "time-ratio": largeSeconds / smallSeconds,
				} {
					b.ReportMetric(value, unit)
				}
				if largeMiB >= 200 {
					b.Errorf("the import took %.0f MiB, want under 200", largeMiB)
				}
			}
		})
	}
}

// BenchmarkSignInDuringImport signs in again and again while 100,000 rows go into a running server's SQLite database.
func BenchmarkSignInDuringImport(b *testing.B) {
	file := writeUsers(b, 100_000)
	for b.Loop() {
		in := newInstall(b, "")
		p := in.serve()
		in.addUser("ada@example.com")
		signIn := func() time.Duration {
			start := time.Now()
			login(p.Client, "ada@example.com", rig.Password, false).Want(http.StatusOK)
			return time.Since(start)
		}
		var before, during time.Duration
		for range 50 {
			before = max(before, signIn())
		}
		command, done := rig.Command(b, in.dir, in.env, "users", "import", file), make(chan error, 1)
		go func() { done <- command.Run() }()
		for len(done) == 0 {
			during = max(during, signIn())
		}
		check(b, <-done)
		b.ReportMetric(float64(before.Milliseconds()), "slowest-before-ms")
		b.ReportMetric(float64(during.Milliseconds()), "slowest-during-ms")
	}
}

// writeUsers gives ids and emails in no order, as real ones are.
func writeUsers(b *testing.B, rows int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "users.csv"))
	check(b, err)
	defer file.Close()
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "id,email,password_hash,email_verified,created_at,first_name,last_name,phone_number,city,address")
	for i := range rows {
		id := uuid.NewSHA1(uuid.Nil, fmt.Append(nil, i))
		fmt.Fprintf(out, "%s,%x@example.com,$2b$10$%053d,true,%d,Zoë,Müller,+49 30 %[3]d,Berlin,Lange Straße %[3]d\n", id, id[10:], i, 1_600_000_000+i)
	}
	check(b, out.Flush())
	return file.Name()
}
