package passhash

import (
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"math/bits"

	"golang.org/x/crypto/scrypt"
	"golang.org/x/text/unicode/norm"
)

// The kinds of scrypt hash, by the names under which they are stored.
const (
	plainScrypt = "scrypt"
	// nfkcScrypt is of the password in Unicode's form NFKC.
	nfkcScrypt = "scrypt-nfkc"
	// firebaseScrypt has, as its key, the AES-CTR key stream of what scrypt derives.
	firebaseScrypt = "scrypt-firebase"
)

type scryptHash struct {
	kind      string
	n, r, p   int
	salt, key []byte
}

func newScrypt(kind string, n, r, p int, salt, key []byte) (Hash, error) {
	if err := checkScryptCost(n, r, p); err != nil {
		return nil, err
	}
	if len(salt) == 0 || len(salt) > maxKeyBytes {
		return nil, errBroken("scrypt")
	}
	if err := checkKey("scrypt", key); err != nil {
		return nil, err
	}
	return scryptHash{kind, n, r, p, salt, key}, nil
}

// checkScryptCost also bounds the memory, which is 128·N·r bytes.
func checkScryptCost(n, r, p int) error {
	if n < 2 || n&(n-1) != 0 || r < 1 || r > 32 || p < 1 || p > maxLanes || n > maxScryptWork/(r*p) {
		return fmt.Errorf("its scrypt cost is outside the limits of N·r·p=%d, r=32, p=%d", maxScryptWork, maxLanes)
	}
	return nil
}

func (s scryptHash) Matches(password string) bool {
	length := len(s.key)
	switch s.kind {
	case nfkcScrypt:
		password = norm.NFKC.String(password)
	case firebaseScrypt:
		length = 32
	}
	key, err := scrypt.Key([]byte(password), s.salt, s.n, s.r, s.p, length)
	if err == nil && s.kind == firebaseScrypt {
		block, _ := aes.NewCipher(key) // The length is right.
		key = make([]byte, len(s.key))
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(key, key) //nolint:gosec // Firebase chose the IV.
	}
	return err == nil && equal(key, s.key)
}

func (s scryptHash) String() string {
	return fmt.Sprintf("$%s$ln=%d,r=%d,p=%d$%s$%s", s.kind, bits.TrailingZeros(uint(s.n)), s.r, s.p, toBase64(s.salt), toBase64(s.key))
}
