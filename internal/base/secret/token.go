// Package secret hashes, seals and signs. It holds no state and invents no cryptography.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
)

// TokenLength is the length of what NewToken and Keys.MAC return.
const TokenLength = 43

var encoding = base64.RawURLEncoding.Strict()

// NewToken returns 256 random bits, safe in a URL or a cookie.
func NewToken() string {
	return encoding.EncodeToString(random(32))
}

// Digest is how a random token is stored: it has too much entropy to need a slow hash.
func Digest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return encoding.EncodeToString(sum[:])
}

// Equal compares two secrets of a publicly known length in constant time. An empty secret equals nothing.
func Equal(a, b string) bool {
	return a != "" && subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// ShortDigest shortens a token to 128 bits of lower-case letters and digits, which survive any terminal and mail program.
func ShortDigest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:16])
}

// CodeLength is the length of what NewCode returns.
const CodeLength = 6

// NewCode returns a code for a person to type. It leaves out the characters that look alike: 0 and O, 1 and I.
func NewCode() string {
	const alphabet = "ABCDEFGHJKLMNPQRSTUVWXYZ23456789"
	code := random(CodeLength)
	for i, b := range code {
		code[i] = alphabet[int(b)%len(alphabet)] // 256 is a multiple of 32, so each is as likely.
	}
	return string(code)
}

// NewUserCode returns the code of the device flow: eight consonants, which spell no word and look like no digit.
func NewUserCode() string {
	const alphabet = "BCDFGHJKLMNPQRSTVWXZ"
	var code []byte
	for len(code) < 8 {
		// Higher bytes are dropped, so that each letter is as likely.
		if b := int(random(1)[0]); b < 12*len(alphabet) {
			code = append(code, alphabet[b%len(alphabet)])
		}
	}
	return string(code)
}
