package passhash

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"

	"golang.org/x/crypto/bcrypt"
)

// newBcrypt takes a plain bcrypt hash of what prehash makes of the password. It is stored after prefix.
func newBcrypt(prefix, plain string, prehash func(password string) string) (Hash, error) {
	if cost := number(plain[4:6]); cost < bcrypt.MinCost || cost > maxBcryptCost {
		return nil, fmt.Errorf("its bcrypt cost is outside the limits of %d to %d", bcrypt.MinCost, maxBcryptCost)
	}
	return verbatim{prefix + plain, func(password string) bool {
		return bcrypt.CompareHashAndPassword([]byte(plain), []byte(prehash(password))) == nil
	}}, nil
}

// first72Bytes is all that plain bcrypt reads.
func first72Bytes(password string) string { return password[:min(len(password), 72)] }

func djangoPrehash(password string) string {
	sum := sha256.Sum256([]byte(password))
	return hex.EncodeToString(sum[:])
}

func wordPressPrehash(password string) string { return base64MAC(sha512.New384, "wp-sha384", password) }

func base64MAC(digest func() hash.Hash, key, password string) string {
	mac := hmac.New(digest, []byte(key))
	mac.Write([]byte(password))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// readBcryptSHA256 reads both versions of Passlib's format, which Authelia has too.
func readBcryptSHA256(m []string) (Hash, error) {
	keyed, salt := m[1][0] == 'v', m[3]
	h, err := newBcrypt("", fmt.Sprintf("$2b$%02d$%s%s", number(m[2]), salt, m[4]), func(password string) string {
		if keyed {
			return base64MAC(sha256.New, salt, password)
		}
		sum := sha256.Sum256([]byte(password))
		return base64.StdEncoding.EncodeToString(sum[:])
	})
	if err != nil {
		return nil, err
	}
	return verbatim{m[0], h.Matches}, nil
}
