package gate

import (
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Proxies end a host's name at its first colon or at its last. The rules must see the same name either way.
func FuzzAForwardedHostHasOneReading(f *testing.F) {
	for _, host := range []string{"a.example.com", "A.example.com.:80", "a:80,b", "a:1.b:2", "a:1]", "a:1]:2", "a]:1", "[::1]:80", ""} {
		f.Add(host)
	}
	f.Fuzz(func(t *testing.T, host string) {
		if !isOneHost(host) || strings.HasPrefix(host, "[") {
			return
		}
		atFirst, _, _ := strings.Cut(host, ":")
		atLast := host
		if colon := strings.LastIndexByte(host, ':'); colon >= 0 {
			atLast = host[:colon]
		}
		if seen := policy.BareHost(lastItem([]string{host})); atFirst != atLast || seen != policy.BareHost(atFirst) {
			t.Errorf("%q is %q or %q to a proxy, and %q to the rules", host, atFirst, atLast, seen)
		}
	})
}
