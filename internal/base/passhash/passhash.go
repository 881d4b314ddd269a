// Package passhash reads and checks password hashes: Gatehouse's own, and those of other systems. It accepts no hash
// whose check could cost more than the limits here. No error quotes a hash.
package passhash

import (
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// Hash is a password hash, taken apart.
type Hash interface {
	// Matches takes as long, and as much memory, as the hash demands. Call it through secret.Hasher.
	Matches(password string) bool
	// String returns the form to store, which Parse reads back.
	String() string
}

// The limits on one check. Each is a few times the highest default among the systems that use the algorithm.
const (
	maxMemoryKiB   = 256 << 10
	maxArgonPasses = 16
	maxLanes       = 16
	maxBcryptCost  = 15
	// maxPBKDF2Rounds counts the rounds once for each block of the key.
	maxPBKDF2Rounds = 6_000_000
	// maxScryptWork bounds N·r·p.
	maxScryptWork     = 1 << 21
	maxSHACryptRounds = 1_000_000
	maxPHPassCost     = 20

	// A key that is empty would match every password, and a short one too many.
	minKeyBytes, maxKeyBytes = 16, 128
	maxHashLength            = 1024
)

// ErrUnknown means that a text is in none of the formats.
var ErrUnknown = errors.New("it is not a kind of hash that Gatehouse knows")

// format is one way to write a hash. read gets the pattern's submatches.
type format struct {
	name   string
	prefix *regexp.Regexp
	// whole is compiled at first use: most servers meet one or two formats.
	whole func() *regexp.Regexp
	read  func(m []string) (Hash, error)
}

// newFormat takes the start by which the format is known, and the rest. <N> is a number, and <B> is Base64.
func newFormat(name, prefix, rest string, read func(m []string) (Hash, error)) format {
	expand := strings.NewReplacer("<N>", `(\d{1,18})`, "<B>", `([A-Za-z0-9+/._-]*={0,2})`).Replace
	whole := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^" + expand(prefix+rest) + "$") })
	return format{name, regexp.MustCompile("^" + expand(prefix)), whole, read}
}

// Parse reads a hash that says what it is. Those that do not have a function each.
func Parse(text string) (Hash, error) {
	for _, f := range formats() {
		if !f.prefix.MatchString(text) {
			continue
		}
		if len(text) <= maxHashLength {
			if m := f.whole().FindStringSubmatch(text); m != nil {
				return f.read(m)
			}
		}
		return nil, errBroken(f.name)
	}
	return nil, ErrUnknown
}

func errBroken(name string) error { return fmt.Errorf("it is not a whole %s hash", name) }

func checkKey(name string, key []byte) error {
	if len(key) < minKeyBytes || len(key) > maxKeyBytes {
		return fmt.Errorf("its %s key is empty, damaged, or not of %d to %d bytes", name, minKeyBytes, maxKeyBytes)
	}
	return nil
}

// number returns 0, which no limit allows, for what is not one.
func number(digits string) int {
	n, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		return 0
	}
	return int(n)
}

var toStandardBase64 = strings.NewReplacer("-", "+", ".", "+", "_", "/", "=", "")

// fromBase64 reads the standard alphabet, the one for URLs and Passlib's, with or without padding. It returns nil for
// anything else, and never for the empty text.
func fromBase64(text string) []byte {
	data, err := base64.RawStdEncoding.AppendDecode([]byte{}, []byte(toStandardBase64.Replace(text)))
	if err != nil {
		return nil
	}
	return data
}

func toBase64(data []byte) string { return base64.RawStdEncoding.EncodeToString(data) }

func equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

// verbatim is a hash that is stored as it is written.
type verbatim struct {
	text    string
	matches func(password string) bool
}

func (v verbatim) Matches(password string) bool { return v.matches(password) }

func (v verbatim) String() string { return v.text }
