package binary_test

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestIdleMemoryIsUnder30MiB(t *testing.T) {
	t.Parallel()
	const limit, oneHash = 30, 19
	in := newInstall(t, "")
	in.addUser("ada@example.com")
	p := in.serve()
	resident := func() float64 { return memoryMiB(t, p, "VmRSS") }
	atStart := resident()
	if atStart >= limit {
		t.Errorf("it starts with %.1f MiB", atStart)
	}
	// Now and then Go's runtime overlooks up to 4 MiB of free pages, until they are used again. So every round of
	// sign-ins must give back its hashes' memory, and one of the rounds must end under the limit.
	for range 6 {
		for range 5 {
			signIn(p.Client, "ada@example.com", rig.Password)
		}
		busy, quiet := resident(), 0.0
		testenv.Eventually(t, "the memory of the sign-ins to be given back", func() bool {
			before := quiet
			quiet = resident()
			return quiet == before && quiet < atStart+oneHash
		})
		t.Logf("resident: %.1f MiB at start, %.1f after sign-ins, %.1f once quiet", atStart, busy, quiet)
		if quiet < limit {
			return
		}
	}
	t.Errorf("it never came back to under %d MiB", limit)
}
