package passhash

import (
	"fmt"

	argon2d "github.com/go-crypt/x/argon2"
	"golang.org/x/crypto/argon2"
)

// Argon2id is the variant of Gatehouse's own hashes.
const Argon2id = "argon2id"

const minArgonSaltBytes = 8

// Argon2 is a hash of version 19.
type Argon2 struct {
	// Variant is argon2id, argon2i or argon2d.
	Variant           string
	MemoryKiB, Passes uint32
	Lanes             uint8
	Salt, Key         []byte
}

func readArgon2(m []string) (Hash, error) {
	return newArgon2(m[1], number(m[2]), number(m[3]), number(m[4]), fromBase64(m[5]), fromBase64(m[6]))
}

func newArgon2(variant string, memoryKiB, passes, lanes int, salt, key []byte) (Hash, error) {
	if memoryKiB < 1 || memoryKiB > maxMemoryKiB || passes < 1 || passes > maxArgonPasses || lanes < 1 || lanes > maxLanes {
		return nil, fmt.Errorf("its Argon2 cost is outside the limits of m=%d, t=%d, p=%d", maxMemoryKiB, maxArgonPasses, maxLanes)
	}
	if len(salt) < minArgonSaltBytes || len(salt) > maxKeyBytes {
		return nil, errBroken("Argon2")
	}
	if err := checkKey("Argon2", key); err != nil {
		return nil, err
	}
	return Argon2{variant, uint32(memoryKiB), uint32(passes), uint8(lanes), salt, key}, nil
}

// Derive returns the key that a password gives. It is as long as Key.
func (a Argon2) Derive(password string) []byte {
	derive := argon2.IDKey
	switch a.Variant {
	case "argon2i":
		derive = argon2.Key
	case "argon2d":
		derive = func(password, salt []byte, passes, memoryKiB uint32, lanes uint8, length uint32) []byte {
			return argon2d.DKey(password, salt, passes, memoryKiB, uint32(lanes), length)
		}
	}
	return derive([]byte(password), a.Salt, a.Passes, a.MemoryKiB, a.Lanes, uint32(len(a.Key))) //nolint:gosec // At most maxKeyBytes.
}

// Matches implements Hash.
func (a Argon2) Matches(password string) bool { return equal(a.Derive(password), a.Key) }

// String returns the PHC string format.
func (a Argon2) String() string {
	return fmt.Sprintf("$%s$v=19$m=%d,t=%d,p=%d$%s$%s", a.Variant, a.MemoryKiB, a.Passes, a.Lanes, toBase64(a.Salt), toBase64(a.Key))
}
