package passhash

import (
	"bytes"
	"crypto/md5" //nolint:gosec // Other systems chose it.
	"fmt"
	"slices"
	"strings"

	"github.com/go-crypt/x/yescrypt"
	"github.com/zitadel/passwap/phpass"
	"github.com/zitadel/passwap/sha2"
	"github.com/zitadel/passwap/verifier"
)

// cryptAlphabet gives the digits of crypt(3).
const cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

// maxRepeatedPassword bounds the cost of the algorithms that hash the whole password again in every round.
const maxRepeatedPassword = 256

// byPasswap is a hash that a verifier of that library checks.
func byPasswap(text string, v verifier.Verifier) Hash {
	return verbatim{text, func(password string) bool {
		if len(password) > maxRepeatedPassword {
			return false
		}
		result, err := v.Verify(text, password)
		return err == nil && result == verifier.OK
	}}
}

func readPHPass(m []string) (Hash, error) {
	if cost := strings.Index(cryptAlphabet, m[1]); cost < phpass.DefaultMinRounds || cost > maxPHPassCost {
		return nil, fmt.Errorf("its phpass cost is outside the limits of %d to %d", phpass.DefaultMinRounds, maxPHPassCost)
	}
	return asWordPress(byPasswap(m[0], phpass.NewVerifier(nil)), nil)
}

var addSlashes = strings.NewReplacer(`\`, `\\`, `'`, `\'`, `"`, `\"`)

// asWordPress also tries a password as WordPress's forms pass it on: trimmed, and with a backslash before each quote.
func asWordPress(h Hash, err error) (Hash, error) {
	if err != nil {
		return nil, err
	}
	return verbatim{h.String(), func(password string) bool {
		fromForm := addSlashes.Replace(strings.Trim(password, " \t\n\r\x00\v"))
		return h.Matches(password) || (fromForm != password && h.Matches(fromForm))
	}}, nil
}

func readSHACrypt(m []string) (Hash, error) {
	if rounds := number(m[1]); m[1] != "" && (rounds < sha2.RoundsMin || rounds > maxSHACryptRounds) {
		return nil, fmt.Errorf("its SHA-crypt cost is outside the limits of %d to %d rounds", sha2.RoundsMin, maxSHACryptRounds)
	}
	return byPasswap(m[0], sha2.NewVerifier(nil)), nil
}

func readYescrypt(m []string) (Hash, error) {
	exponent, r := strings.Index(cryptAlphabet, m[1])+1, strings.Index(cryptAlphabet, m[2])+1
	if err := checkScryptCost(powerOfTwo(exponent), r, 1); err != nil {
		return nil, err
	}
	if exponent < 10 || exponent > 18 || yescrypt.Decode64([]byte(m[3])) == nil { // The library reads no others.
		return nil, errBroken("yescrypt")
	}
	return verbatim{m[0], func(password string) bool {
		again, err := yescrypt.Hash([]byte(password), []byte(m[0]))
		return err == nil && equal(again, []byte(m[0]))
	}}, nil
}

func readMD5Crypt(m []string) (Hash, error) {
	return verbatim{m[0], func(password string) bool {
		return equal(md5Crypt([]byte(password), []byte(m[1]), []byte(m[2])), []byte(m[3]))
	}}, nil
}

// md5Crypt is here because Apache's variant differs in its magic text, which the libraries have built in.
func md5Crypt(password, magic, salt []byte) []byte {
	sum := func(parts ...[]byte) []byte {
		digest := md5.Sum(slices.Concat(parts...)) //nolint:gosec // Other systems chose it.
		return digest[:]
	}
	filler := bytes.Repeat(sum(password, salt, password), len(password)/md5.Size+1)[:len(password)]
	for n := len(password); n > 0; n >>= 1 {
		if n&1 == 1 {
			filler = append(filler, 0)
		} else {
			filler = append(filler, password[0])
		}
	}
	digest := sum(password, magic, salt, filler)
	for round := range 1000 {
		parts := [4][]byte{digest, salt, password, password}
		if round%2 == 1 {
			parts[0], parts[3] = password, digest
		}
		if round%3 == 0 {
			parts[1] = nil
		}
		if round%7 == 0 {
			parts[2] = nil
		}
		digest = sum(parts[:]...)
	}
	var shuffled []byte
	for _, i := range []int{12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11} {
		shuffled = append(shuffled, digest[i])
	}
	return yescrypt.Encode64(shuffled)
}
