package secret

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"strconv"

	"github.com/go-jose/go-jose/v4"
)

// DerivedSigner returns a signer whose key follows from the secret key, and so never changes.
// It is for a verifier that is given the public key once, and cannot follow a rotation.
func (k *Keys) DerivedSigner(purpose string) *Signer {
	// One scalar in 2³² is out of range, and then the next candidate is taken.
	for candidate := 0; ; candidate++ {
		scalar := sha256.Sum256([]byte(k.MAC("signing key", purpose, strconv.Itoa(candidate))))
		if private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar[:]); err == nil {
			key := jose.JSONWebKey{Key: private, KeyID: ShortDigest(k.MAC("key id", purpose)), Algorithm: string(jose.ES256), Use: "sig"}
			return &Signer{private: key, public: jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}}}
		}
	}
}
