package binary_test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestIdleMemoryIsUnder40MiB(t *testing.T) {
	t.Parallel()
	const limit = 40
	in := newInstall(t, "")
	in.addUser("ada@example.com")
	p := in.serve()
	resident := func() float64 { return memoryMiB(t, p, "VmRSS") }
	atStart := resident()
	if atStart >= limit {
		t.Errorf("it starts with %.1f MiB", atStart)
	}
	for range 5 {
		signIn(p.Client, "ada@example.com", rig.Password)
	}
	busy := resident()
	testenv.Eventually(t, "the memory of the sign-ins to be given back", func() bool { return resident() < limit })
	t.Logf("resident: %.1f MiB at start, %.1f after sign-ins, %.1f once quiet", atStart, busy, resident())
}

// BenchmarkImport runs the whole command on an empty database. Ids and addresses come in no order, as real ones do.
func BenchmarkImport(b *testing.B) {
	for _, database := range []string{"sqlite", "postgres"} {
		for _, rows := range []int{10_000, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", database, rows), func(b *testing.B) {
				file := writeUsers(b, rows)
				var peakMiB, cpuSeconds float64
				for b.Loop() {
					b.StopTimer()
					in := newInstall(b, "")
					if database == "postgres" {
						in = newInstall(b, testenv.Postgres(b))
					}
					in.run("", "users", "list") // It creates the tables.
					b.StartTimer()
					state := in.run("", "users", "import", file).ProcessState
					peakMiB = max(peakMiB, float64(state.SysUsage().(*syscall.Rusage).Maxrss)/1024)
					cpuSeconds += (state.UserTime() + state.SystemTime()).Seconds()
				}
				b.ReportMetric(peakMiB, "peak-MiB")
				b.ReportMetric(cpuSeconds/float64(b.N), "cpu-s/op")
				if peakMiB >= 200 {
					b.Errorf("the import took %.0f MiB, want under 200", peakMiB)
				}
			})
		}
	}
}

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
