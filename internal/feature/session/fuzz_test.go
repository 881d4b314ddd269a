package session

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func FuzzDevice(f *testing.F) {
	f.Add("curl\x00\xff/8 (Linux)")
	f.Fuzz(func(t *testing.T, agent string) {
		if name := Device(agent); name == "" || !identity.IsText(name) || len([]rune(name)) > 100 {
			t.Errorf("%q is no name for a passkey", name)
		}
	})
}

func FuzzALaunchTokenStaysUnderItsPrefix(f *testing.F) {
	for _, raw := range []string{"/launch/4", "/launch/42", "/launch/%34/a;b", "/launch/4/%2e%2e/5", "/launch/4%2F..%2F5"} {
		f.Add(raw)
	}
	l := &Launch{Prefix: "/launch/4/"}
	f.Fuzz(func(t *testing.T, raw string) {
		if policy.CheckPath(raw) != nil {
			return
		}
		decoded, _ := url.PathUnescape(raw)
		if under := strings.HasPrefix(path.Clean(decoded)+"/", l.Prefix); l.Covers(raw) != under {
			t.Errorf("%q lies under the prefix: %t", raw, under)
		}
	})
}
