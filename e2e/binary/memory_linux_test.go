package binary_test

import (
	"testing"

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
