package passhash

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"strings"
)

// These hashes do not say what they are, so whoever reads one must know the system that it comes from.

// ASPNET reads versions 2 and 3 of ASP.NET Identity's format.
func ASPNET(text string) (Hash, error) {
	const v2Salt, v2Length, v3Header = 16, 49, 13
	switch data := fromBase64(text); {
	case len(data) == v2Length && data[0] == 0:
		return NewPBKDF2("sha1", 1000, data[1:1+v2Salt], data[1+v2Salt:])
	case len(data) > v3Header && data[0] == 1:
		field := func(i int) int64 { return int64(binary.BigEndian.Uint32(data[1+4*i:])) }
		digests, digest, rounds, saltLength := []string{"sha1", "sha256", "sha512"}, field(0), field(1), field(2)
		if rest := data[v3Header:]; digest < int64(len(digests)) && saltLength <= int64(len(rest)) {
			return NewPBKDF2(digests[digest], int(rounds), rest[:saltLength], rest[saltLength:])
		}
	}
	return nil, ErrUnknown
}

// BetterAuth reads better-auth's salt:key. The salt is used as the text that it is written in.
func BetterAuth(text string) (Hash, error) {
	salt, key, _ := strings.Cut(text, ":")
	if len(fromHex(salt)) != 16 || len(fromHex(key)) != 64 {
		return nil, ErrUnknown
	}
	return newScrypt(nfkcScrypt, 16384, 16, 1, []byte(salt), fromHex(key))
}

// MD5 reads 32 hexadecimal digits.
func MD5(text string) (Hash, error) {
	if len(fromHex(text)) != 16 {
		return nil, ErrUnknown
	}
	return Parse("{MD5}" + text)
}

// Firebase has a project's hash parameters, as its console shows them.
type Firebase struct {
	SignerKey     string `json:"base64_signer_key"`
	SaltSeparator string `json:"base64_salt_separator"`
	Rounds        int    `json:"rounds"`
	MemCost       int    `json:"mem_cost"`
}

// Check says what is wrong with the parameters, or returns nil.
func (f Firebase) Check() error {
	_, err := f.Hash(f.SignerKey, "AA")
	return err
}

// Hash reads a user's hash and salt. Firebase's hash is the signer key XOR a key stream that the password gives.
// The result holds only that stream, so the signer key, which is a secret, is never stored.
func (f Firebase) Hash(hash, salt string) (Hash, error) {
	stream, signer, saltBytes, separator := fromBase64(hash), fromBase64(f.SignerKey), fromBase64(salt), fromBase64(f.SaltSeparator)
	if len(stream) != len(signer) || len(saltBytes) == 0 || separator == nil {
		return nil, errors.New("it is not a whole Firebase hash with its salt, or is not as long as the signer key")
	}
	subtle.XORBytes(stream, stream, signer)
	return newScrypt(firebaseScrypt, powerOfTwo(f.MemCost), f.Rounds, 1, append(saltBytes, separator...), stream)
}

// Clerk reads a hash by the name that Clerk has for its algorithm.
func Clerk(hasher, text string) (Hash, error) {
	switch parts := strings.Split(text, "$"); {
	case hasher == "md5":
		return MD5(text)
	case hasher == "scrypt_firebase" && len(parts) == 6:
		return Firebase{SignerKey: parts[2], SaltSeparator: parts[3], Rounds: number(parts[4]), MemCost: number(parts[5])}.Hash(parts[0], parts[1])
	case hasher == "pbkdf2_sha256" && len(parts) == 4: // It looks like Django's, but its salt is in Base64.
		return NewPBKDF2("sha256", number(parts[1]), fromBase64(parts[2]), fromBase64(parts[3]))
	}
	return Parse(text)
}
