package sso

import (
	"context"
	"errors"
	"sync"
	"time"
)

// While Keycloak's brute-force protection works on one sign-in of a user, it refuses any other exactly as it
// refuses a wrong password. So the password sign-ins of one name take turns.

// settleTime allows for the part of that work that Keycloak does after it has answered.
const settleTime = 200 * time.Millisecond

// turns holds, for each name whose turn is taken, a channel that closes when it ends.
type turns struct{ taken sync.Map }

// take waits for a name's turn, for no longer than a call may take. The caller must end it.
func (t *turns) take(ctx context.Context, name string) (end func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, CallTimeout)
	defer cancel()
	mine := make(chan struct{})
	for {
		other, busy := t.taken.LoadOrStore(name, mine)
		if !busy {
			return func() {
				t.taken.Delete(name)
				close(mine)
			}, nil
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, Outage(errors.New("too many sign-ins of one user are waiting"))
		}
	}
}
