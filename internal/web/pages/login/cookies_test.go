package login

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

func TestOnlySignInsThatAskedNothingCountAsALoop(t *testing.T) {
	// A session's SignedInAt is its CreatedAt if the provider gave no auth_time.
	session := func(signedIn, created int64) *store.Session {
		return &store.Session{SignedInAt: time.Unix(signedIn, 0), CreatedAt: time.Unix(created, 0)}
	}
	for name, c := range map[string]struct {
		first, second *store.Session
		want          int
	}{
		"silent": {session(1, 2), session(1, 4), 2}, "asked anew": {session(1, 2), session(3, 4), 1}, "no auth_time": {session(2, 2), session(4, 4), 2},
	} {
		if got := (rounds{}).after(c.first).after(c.second).Count; got != c.want {
			t.Errorf("%s: %d rounds, want %d", name, got, c.want)
		}
	}
}
