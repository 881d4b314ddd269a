package passhash

import (
	"crypto/md5"  //nolint:gosec // Other systems chose it.
	"crypto/sha1" //nolint:gosec // Likewise.
	"encoding/base64"
	"fmt"
	"strings"
)

// Weak is one round of MD5 or SHA-1, without a salt. It is nearly the password itself, so store only what Wrap returns.
type Weak struct {
	digest string
	sum    []byte
}

// ParseWeak is Parse that is quick to pass over the hashes that are not Weak.
func ParseWeak(text string) (w Weak, isWeak bool) {
	if strings.HasPrefix(text, "{") {
		h, _ := Parse(text)
		w, isWeak = h.(Weak)
	}
	return w, isWeak
}

func weakSum(digest, password string) []byte {
	if digest == "md5" {
		sum := md5.Sum([]byte(password)) //nolint:gosec // Other systems chose it.
		return sum[:]
	}
	sum := sha1.Sum([]byte(password)) //nolint:gosec // Likewise.
	return sum[:]
}

// Matches implements Hash.
func (w Weak) Matches(password string) bool { return equal(weakSum(w.digest, password), w.sum) }

func (w Weak) String() string {
	if w.digest == "md5" {
		return fmt.Sprintf("{MD5}%x", w.sum)
	}
	return "{SHA}" + base64.StdEncoding.EncodeToString(w.sum)
}

// Wrap returns a hash of the same password that is as hard to crack as one made by argon2id.
func (w Weak) Wrap(argon2id func(password string) (string, error)) (string, error) {
	outer, err := argon2id(string(w.sum))
	return "{" + w.digest + "-in-argon2}" + outer, err
}

func readWrapped(m []string) (Hash, error) {
	outer, err := readArgon2(m[1:])
	if err != nil {
		return nil, err
	}
	return verbatim{m[0], func(password string) bool { return outer.Matches(string(weakSum(m[1], password))) }}, nil
}
