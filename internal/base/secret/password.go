package secret

import (
	"context"
	"runtime"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/passhash"
)

// Cost is what making one hash takes.
type Cost struct{ MemoryKiB, Passes uint32 }

// DefaultCost is OWASP's first choice for Argon2id at one lane.
var DefaultCost = Cost{MemoryKiB: 19 << 10, Passes: 2}

const (
	argonSaltBytes = 16
	argonKeyBytes  = 32
)

const hashQueueWait = 3 * time.Second

// Hasher hashes and checks passwords, a few at a time, so that a flood of sign-ins
// neither exhausts memory nor takes every core from requests that are signed in already.
type Hasher struct {
	cost Cost
	// Those without priority wait for one of queue's places first. So one with priority waits for a hash or two at most.
	slots, queue chan struct{}
}

type priorityKey struct{}

// WithPriority marks a context as that of someone known, whose hashes go before those of strangers.
func WithPriority(ctx context.Context) context.Context {
	return context.WithValue(ctx, priorityKey{}, true)
}

// NewHasher returns a Hasher that uses up to half of the cores.
func NewHasher(cost Cost) *Hasher {
	n := max(1, runtime.GOMAXPROCS(0)/2)
	return &Hasher{cost: cost, slots: make(chan struct{}, n), queue: make(chan struct{}, n)}
}

// Hash returns an Argon2id hash in the PHC string format.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	a := UnknownPassword(h.cost)
	err := h.run(ctx, func() { a.Key = a.Derive(password) })
	return a.String(), err
}

// Verify reports whether password matches hash. An empty hash matches nothing, but takes as long as a real one.
// Nor does a hash of the empty password match, which some systems keep for users who have none.
func (h *Hasher) Verify(ctx context.Context, hash, password string) (ok bool, err error) {
	parsed, parseErr := passhash.Parse(hash)
	if parseErr != nil {
		parsed = UnknownPassword(h.cost)
	}
	// Some formats take NULs or spaces for the empty password.
	blank := strings.Trim(password, " \t\n\r\v\x00") == ""
	err = h.run(ctx, func() { ok = parsed.Matches(password) && parseErr == nil && (!blank || !parsed.Matches("")) })
	return ok, err
}

func (h *Hasher) run(ctx context.Context, work func()) error {
	waits, timeout := []chan struct{}{h.queue, h.slots}, time.After(hashQueueWait)
	if ctx.Value(priorityKey{}) != nil {
		waits = waits[1:]
	}
	for _, places := range waits {
		select {
		case places <- struct{}{}:
			defer func() { <-places }()
		case <-timeout:
			return identity.ErrUnavailable.Saying("Too many passwords are being checked at once. Try again shortly.").After(time.Second)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	work()
	return nil
}

// Outdated reports whether a hash should be replaced the next time its password is known.
func (h *Hasher) Outdated(hash string) bool {
	parsed, _ := passhash.Parse(hash)
	a, _ := parsed.(passhash.Argon2)
	return a.Variant != passhash.Argon2id || (Cost{a.MemoryKiB, a.Passes}) != h.cost || a.Lanes != 1
}

// UnknownPassword returns a hash that no known password matches.
func UnknownPassword(cost Cost) passhash.Argon2 {
	return passhash.Argon2{
		Variant: passhash.Argon2id, MemoryKiB: cost.MemoryKiB, Passes: cost.Passes, Lanes: 1,
		Salt: random(argonSaltBytes), Key: random(argonKeyBytes),
	}
}
