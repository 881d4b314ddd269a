package secret

import (
	"context"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Cost is what making one hash takes.
type Cost struct{ MemoryKiB, Passes uint32 }

// DefaultCost is OWASP's first choice for Argon2id at one lane.
var DefaultCost = Cost{MemoryKiB: 19 << 10, Passes: 2}

const (
	argonSaltBytes = 16
	argonKeyBytes  = 32
)

// An imported hash must not make one sign-in cost more than this.
const (
	maxArgonMemoryKiB = 256 << 10
	maxArgonPasses    = 16
	maxArgonLanes     = 16
	maxBcryptCost     = 15
)

const (
	hashQueueWait = 3 * time.Second
	bcryptMaxLen  = 72
)

var (
	argonFormat  = regexp.MustCompile(`^\$argon2id\$v=19\$m=(\d{1,9}),t=(\d{1,9}),p=(\d{1,9})\$([A-Za-z0-9+/]{11,128})\$([A-Za-z0-9+/]{22,128})$`)
	bcryptFormat = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)
)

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
	err := h.run(ctx, func() { a.Key = a.derive(password) })
	return a.String(), err
}

// Verify reports whether password matches hash. An empty hash matches nothing, but takes as long as a real one.
func (h *Hasher) Verify(ctx context.Context, hash, password string) (ok bool, err error) {
	err = h.run(ctx, func() {
		if checkBcrypt(hash) == nil {
			// The systems that made these hashes read only the first 72 bytes.
			ok = bcrypt.CompareHashAndPassword([]byte(hash), []byte(password[:min(len(password), bcryptMaxLen)])) == nil
			return
		}
		a, parseErr := ParseArgon2(hash)
		if parseErr != nil {
			a = UnknownPassword(h.cost)
		}
		ok = subtle.ConstantTimeCompare(a.derive(password), a.Key) == 1 && parseErr == nil
	})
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
	a, err := ParseArgon2(hash)
	return err != nil || a.Cost != h.cost || a.Lanes != 1
}

// CheckHash says why Verify could not use a hash, or returns nil.
func CheckHash(hash string) error {
	switch {
	case strings.HasPrefix(hash, "$2"):
		return checkBcrypt(hash)
	case strings.HasPrefix(hash, "$argon2id$"):
		_, err := ParseArgon2(hash)
		return err
	default:
		return errors.New("it is neither bcrypt ($2a$, $2b$, $2y$) nor Argon2id ($argon2id$)")
	}
}

func checkBcrypt(hash string) error {
	cost, err := bcrypt.Cost([]byte(hash))
	if err != nil || !bcryptFormat.MatchString(hash) {
		return errors.New("it is not a whole bcrypt hash of 60 characters")
	}
	if cost > maxBcryptCost {
		return fmt.Errorf("its bcrypt cost is over the limit of %d", maxBcryptCost)
	}
	return nil
}

// Argon2 is an Argon2id hash, taken apart.
type Argon2 struct {
	Cost
	Lanes     uint8
	Salt, Key []byte
}

// UnknownPassword returns a hash that no known password matches.
func UnknownPassword(cost Cost) Argon2 {
	return Argon2{Cost: cost, Lanes: 1, Salt: random(argonSaltBytes), Key: random(argonKeyBytes)}
}

// ParseArgon2 reads the PHC string format.
func ParseArgon2(hash string) (Argon2, error) {
	m := argonFormat.FindStringSubmatch(hash)
	if m == nil {
		return Argon2{}, errors.New("it is not a whole Argon2id hash of version 19")
	}
	memory, _ := strconv.ParseUint(m[1], 10, 32)
	passes, _ := strconv.ParseUint(m[2], 10, 32)
	lanes, _ := strconv.ParseUint(m[3], 10, 32)
	if memory > maxArgonMemoryKiB || passes < 1 || passes > maxArgonPasses || lanes < 1 || lanes > maxArgonLanes {
		return Argon2{}, fmt.Errorf("its Argon2id cost is outside the limits of m=%d, t=%d, p=%d", maxArgonMemoryKiB, maxArgonPasses, maxArgonLanes)
	}
	salt, saltErr := base64.RawStdEncoding.DecodeString(m[4])
	key, keyErr := base64.RawStdEncoding.DecodeString(m[5])
	if saltErr != nil || keyErr != nil {
		return Argon2{}, errors.New("its Argon2id salt or key is not base64")
	}
	return Argon2{Cost: Cost{uint32(memory), uint32(passes)}, Lanes: uint8(lanes), Salt: salt, Key: key}, nil
}

func (a Argon2) derive(password string) []byte {
	return argon2.IDKey([]byte(password), a.Salt, a.Passes, a.MemoryKiB, a.Lanes, uint32(len(a.Key))) //nolint:gosec // At most 96 bytes.
}

func (a Argon2) String() string {
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", a.MemoryKiB, a.Passes, a.Lanes, b64(a.Salt), b64(a.Key))
}
