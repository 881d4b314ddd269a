package passhash

import (
	"cmp"
	"crypto"
	"crypto/pbkdf2"
	_ "crypto/sha1" //nolint:gosec // Other systems chose it.
	"errors"
	"fmt"
)

var pbkdf2Digests = map[string]crypto.Hash{
	"sha1": crypto.SHA1, "sha224": crypto.SHA224, "sha256": crypto.SHA256, "sha384": crypto.SHA384, "sha512": crypto.SHA512,
}

// PBKDF2 is a hash of RFC 8018.
type PBKDF2 struct {
	// Digest is a name such as sha256.
	Digest    string
	Rounds    int
	Salt, Key []byte
}

// NewPBKDF2 checks the parts of a hash. An empty digest is SHA-1.
func NewPBKDF2(digest string, rounds int, salt, key []byte) (Hash, error) {
	digest = cmp.Or(digest, "sha1")
	d, known := pbkdf2Digests[digest]
	if !known {
		return nil, errors.New("its PBKDF2 digest is neither SHA-1 nor SHA-2")
	}
	if err := checkKey("PBKDF2", key); err != nil {
		return nil, err
	}
	if len(salt) == 0 || len(salt) > maxKeyBytes {
		return nil, errBroken("PBKDF2")
	}
	blocks := (len(key) + d.Size() - 1) / d.Size()
	if limit := maxPBKDF2Rounds / blocks; rounds < 1 || rounds > limit {
		return nil, fmt.Errorf("its PBKDF2 cost is outside the limits of 1 to %d rounds", limit)
	}
	return PBKDF2{digest, rounds, salt, key}, nil
}

// Matches implements Hash.
func (p PBKDF2) Matches(password string) bool {
	key, err := pbkdf2.Key(pbkdf2Digests[p.Digest].New, password, p.Salt, p.Rounds, len(p.Key))
	return err == nil && equal(key, p.Key)
}

func (p PBKDF2) String() string {
	return fmt.Sprintf("$pbkdf2-%s$%d$%s$%s", p.Digest, p.Rounds, toBase64(p.Salt), toBase64(p.Key))
}
