package passhash

import (
	"encoding/hex"
	"strings"
	"sync"
)

const (
	argon2Rest = `\$v=19\$m=<N>,t=<N>,p=<N>\$<B>\$<B>`
	bcryptRest = `[aby]\$\d\d\$[./A-Za-z0-9]{53}`
	// springVersion follows the name of an encoder that has Spring Security 5.8's defaults.
	springVersion = `@SpringSecurity_v5_8`
)

var formats = sync.OnceValue(func() []format {
	return []format{
		// Django and Spring put a name before these two.
		newFormat("bcrypt", `(?:bcrypt\$|\{bcrypt\})?(\$2)`, `(`+bcryptRest+`)`, func(m []string) (Hash, error) {
			return newBcrypt("", m[1]+m[2], first72Bytes)
		}),
		newFormat("Argon2", `(?:argon2|\{argon2(?:`+springVersion+`)?\})?\$(argon2(?:id|i|d))`, argon2Rest, readArgon2),

		newFormat("bcrypt", `bcrypt_sha256\$(\$2)`, `(`+bcryptRest+`)`, func(m []string) (Hash, error) {
			return newBcrypt("bcrypt_sha256$", m[1]+m[2], djangoPrehash)
		}),
		newFormat("bcrypt", `\$wp(\$2)`, `(`+bcryptRest+`)`, func(m []string) (Hash, error) {
			return asWordPress(newBcrypt("$wp", m[1]+m[2], wordPressPrehash))
		}),
		newFormat("bcrypt-sha256", `\$bcrypt-sha256\$`, `(v=2,t=2b,r=|2[ab],)(\d\d?)\$([./A-Za-z0-9]{22})\$([./A-Za-z0-9]{31})`, readBcryptSHA256),

		// Passlib and Authelia, then Django, Werkzeug and Spring.
		newFormat("PBKDF2", `\$pbkdf2(?:-(sha\d+))?\$`, `<N>\$<B>\$<B>`, func(m []string) (Hash, error) {
			return NewPBKDF2(m[1], number(m[2]), fromBase64(m[3]), fromBase64(m[4]))
		}),
		newFormat("PBKDF2", `pbkdf2_(sha\d+)\$`, `<N>\$([^$]+)\$<B>`, func(m []string) (Hash, error) {
			return NewPBKDF2(m[1], number(m[2]), []byte(m[3]), fromBase64(m[4]))
		}),
		newFormat("PBKDF2", `pbkdf2:(sha\d+)`, `:<N>\$([^$]+)\$([0-9a-f]*)`, func(m []string) (Hash, error) {
			return NewPBKDF2(m[1], number(m[2]), []byte(m[3]), fromHex(m[4]))
		}),
		// Spring stores no parameters, so these are its defaults.
		newFormat("PBKDF2", `\{pbkdf2\}`, `([0-9a-f]{16})([0-9a-f]{64})`, func(m []string) (Hash, error) {
			return NewPBKDF2("sha1", 185_000, fromHex(m[1]), fromHex(m[2]))
		}),
		newFormat("PBKDF2", `\{pbkdf2`+springVersion+`\}`, `([0-9a-f]{32})([0-9a-f]{64})`, func(m []string) (Hash, error) {
			return NewPBKDF2("sha256", 310_000, fromHex(m[1]), fromHex(m[2]))
		}),

		// Passlib, Authelia and the stored forms, then Django, Werkzeug and Spring.
		newFormat("scrypt", `\$(scrypt|scrypt-nfkc|scrypt-firebase)\$ln=`, `<N>,r=<N>,p=<N>\$<B>\$<B>`, func(m []string) (Hash, error) {
			return newScrypt(m[1], powerOfTwo(number(m[2])), number(m[3]), number(m[4]), fromBase64(m[5]), fromBase64(m[6]))
		}),
		newFormat("scrypt", `scrypt\$`, `<N>\$([^$]+)\$<N>\$<N>\$<B>`, func(m []string) (Hash, error) {
			return newScrypt(plainScrypt, number(m[1]), number(m[3]), number(m[4]), []byte(m[2]), fromBase64(m[5]))
		}),
		newFormat("scrypt", `\$?scrypt:`, `<N>:<N>:<N>\$([^$]+)\$([0-9a-f]*)`, func(m []string) (Hash, error) {
			return newScrypt(plainScrypt, number(m[1]), number(m[2]), number(m[3]), []byte(m[4]), fromHex(m[5]))
		}),
		newFormat("scrypt", `\{scrypt(?:`+springVersion+`)?\}`, `\$([0-9a-f]{5,6})\$<B>\$<B>`, func(m []string) (Hash, error) {
			p := fromHex(strings.Repeat("0", 6-len(m[1])) + m[1])
			return newScrypt(plainScrypt, powerOfTwo(int(p[0])), int(p[1]), int(p[2]), fromBase64(m[2]), fromBase64(m[3]))
		}),
		// Supabase keeps Firebase's hashes in this form.
		newFormat("Firebase scrypt", `\$fbscrypt\$`, `v=1,n=<N>,r=<N>,p=1,ss=<B>,sk=<B>\$<B>\$<B>`, func(m []string) (Hash, error) {
			return Firebase{MemCost: number(m[1]), Rounds: number(m[2]), SaltSeparator: m[3], SignerKey: m[4]}.Hash(m[6], m[5])
		}),

		newFormat("phpass", `\$[PH]\$`, `([./A-Za-z0-9])[./A-Za-z0-9]{30}`, readPHPass),
		newFormat("MD5-crypt", `(\$(?:1|apr1)\$)`, `([^$]{0,8})\$([./A-Za-z0-9]{22})`, readMD5Crypt),
		newFormat("SHA-crypt", `\$5\$`, `(?:rounds=<N>\$)?[./A-Za-z0-9]{1,16}\$[./A-Za-z0-9]{43}`, readSHACrypt),
		newFormat("SHA-crypt", `\$6\$`, `(?:rounds=<N>\$)?[./A-Za-z0-9]{1,16}\$[./A-Za-z0-9]{86}`, readSHACrypt),
		newFormat("yescrypt", `\$y\$`, `j([./A-Za-z0-9])([./A-Za-z0-9])\$([./A-Za-z0-9]{1,86})\$[./A-Za-z0-9]{43}`, readYescrypt),

		newFormat("SHA-1", `\{SHA\}`, `([A-Za-z0-9+/]{27}=)`, func(m []string) (Hash, error) { return Weak{"sha1", fromBase64(m[1])}, nil }),
		newFormat("MD5", `\{MD5\}`, `([0-9a-fA-F]{32})`, func(m []string) (Hash, error) { return Weak{"md5", fromHex(m[1])}, nil }),
		newFormat("Argon2", `\{(sha1|md5)-in-argon2\}\$(argon2id)`, argon2Rest, readWrapped),
	}
})

// fromHex returns nil for what is not hexadecimal.
func fromHex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		return nil
	}
	return data
}

// powerOfTwo returns 0 for a power that is too large to mean anything.
func powerOfTwo(exponent int) int {
	if exponent < 0 || exponent > 30 {
		return 0
	}
	return 1 << exponent
}
