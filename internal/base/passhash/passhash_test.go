package passhash

import (
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

func readVector(v testenv.HashVector) (Hash, error) {
	switch v.Name {
	case "aspnet v2", "aspnet v3":
		return ASPNET(v.Hash)
	case "better-auth":
		return BetterAuth(v.Hash)
	case "passlib md5":
		return Clerk("md5", v.Hash)
	case "firebase":
		return Clerk("scrypt_firebase", v.Hash)
	}
	return Parse(v.Hash)
}

func TestAStoredHashMatchesItsPasswordAndNoOther(t *testing.T) {
	for _, v := range testenv.HashVectors() {
		t.Run(v.Name, func(t *testing.T) {
			t.Parallel()
			read, err := readVector(v)
			if err != nil {
				t.Fatal(err)
			}
			stored, err := Parse(read.String())
			if err != nil {
				t.Fatal(err)
			}
			for password, want := range map[string]bool{v.Password: true, v.Password + "x": false, "": false} {
				if stored.Matches(password) != want {
					t.Errorf("%q matches: %t", password, !want)
				}
			}
		})
	}
}

func TestAHashThatDoesNotSayWhatItIsIsNotGuessed(t *testing.T) {
	for _, text := range []string{
		testenv.OldHash("aspnet v3"), testenv.OldHash("better-auth"), testenv.OldHash("passlib md5"), testenv.OldHash("firebase"),
		"{noop}hunter2", "hunter2", "abJnggxhB/yWI", "",
	} {
		if _, err := Parse(text); !errors.Is(err, ErrUnknown) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestClerksOwnPBKDF2HasItsSaltInBase64(t *testing.T) {
	parts := strings.Split(testenv.OldHash("django pbkdf2_sha256"), "$")
	parts[2] = base64.StdEncoding.EncodeToString([]byte(parts[2]))
	if h, err := Clerk("pbkdf2_sha256", strings.Join(parts, "$")); err != nil || !h.Matches(testenv.OldPassword) {
		t.Errorf("the password does not match: %v", err)
	}
}

func TestFirebasesSignerKeyIsNotInWhatIsStored(t *testing.T) {
	parts := strings.Split(testenv.OldHash("firebase"), "$")
	h, err := Clerk("scrypt_firebase", strings.Join(parts, "$"))
	if err != nil {
		t.Fatal(err)
	}
	// With Firebase's own hash, what is stored would give the key away.
	for _, secret := range []string{parts[0], parts[2]} {
		if strings.Contains(h.String(), secret[:12]) {
			t.Errorf("%s holds %s", h, secret)
		}
	}
}

func TestAWeakHashIsWrappedInArgon2(t *testing.T) {
	for _, text := range []string{testenv.OldHash("htpasswd sha1"), "{MD5}" + testenv.OldHash("passlib md5")} {
		weak, _ := Parse(text)
		stored, _ := weak.(Weak).Wrap(func(password string) (string, error) {
			a := Argon2{Variant: Argon2id, MemoryKiB: 64, Passes: 1, Lanes: 1, Salt: []byte("eight..."), Key: make([]byte, 32)}
			a.Key = a.Derive(password)
			return a.String(), nil
		})
		wrapped, err := Parse(stored)
		if err != nil || !wrapped.Matches(testenv.OldPassword) || wrapped.Matches(string(weak.(Weak).sum)) || strings.Contains(stored, text[6:20]) {
			t.Errorf("%s became %s: %v", text, stored, err)
		}
	}
}

func TestALongPasswordCannotMultiplyTheCost(t *testing.T) {
	h := byPasswap("", nil) // It would panic if it were asked.
	if h.Matches(strings.Repeat("x", maxRepeatedPassword+1)) {
		t.Error("it matches")
	}
}

func TestAnAbsurdCostOrAnEmptyKeyIsRefusedWithoutQuotingTheHash(t *testing.T) {
	changed := func(name, old, replacement string) string {
		hash := testenv.OldHash(name)
		if !strings.Contains(hash, old) {
			t.Fatalf("%s has no %s", name, old)
		}
		return strings.Replace(hash, old, replacement, 1)
	}
	costly := []string{
		changed("bcrypt", "$05$", "$31$"), changed("bcrypt", "$05$", "$03$"), changed("wordpress", "$05$", "$16$"),
		changed("django bcrypt_sha256", "$05$", "$20$"), changed("passlib bcrypt-sha256 v2", "r=5", "r=30"),
		changed("php argon2id", "m=8192", "m=4194304"), changed("php argon2i", "t=4", "t=0"), changed("passlib argon2d", "p=4", "p=256"),
		changed("php argon2id", "m=8192", "m=4294975488"),
		changed("django pbkdf2_sha256", "20000", "2000000000"), changed("werkzeug pbkdf2:sha256", "20000", "99999999999999"),
		changed("passlib pbkdf2", "20000", "0"), "$pbkdf2$2000000$c2FsdA$" + strings.Repeat("A", 160),
		changed("werkzeug scrypt", "32768", "1073741824"), changed("werkzeug scrypt", ":1$", ":999$"), changed("django scrypt", "16384", "16383"),
		changed("passlib scrypt", "ln=12", "ln=76"), changed("spring scrypt", "e0801", "ff0801"), changed("supabase fbscrypt", "n=14", "n=30"),
		changed("passlib phpass", "$P$B", "$P$S"), changed("crypt sha512-crypt with rounds", "12000", "999999999"), changed("crypt yescrypt", "j9T", "jFT"),
	}
	for _, hash := range costly {
		if _, err := Parse(hash); err == nil || !strings.Contains(err.Error(), "cost is outside the limits") {
			t.Errorf("%s: got %v", hash, err)
		}
	}
	for _, v := range testenv.HashVectors() {
		cut := strings.LastIndexAny(v.Hash, "$}:") + 1
		for _, keyLength := range []int{0, 8} {
			v.Hash = testenv.OldHash(v.Name)[:min(cut+keyLength, len(testenv.OldHash(v.Name))-2)]
			if _, err := readVector(v); err == nil || (len(v.Hash) > 12 && strings.Contains(err.Error(), v.Hash[len(v.Hash)-12:])) {
				t.Errorf("%s, cut to %s: got %v", v.Name, v.Hash, err)
			}
		}
	}
	aspnet := fromBase64(testenv.OldHash("aspnet v3"))
	for name, data := range map[string]string{
		"no key":             string(aspnet[:29]),
		"4 billion rounds":   string(aspnet[:5]) + "\xff\xff\xff\xff" + string(aspnet[9:]),
		"a salt that is all": string(aspnet[:9]) + "\xff\xff\xff\xff" + string(aspnet[13:]),
	} {
		if _, err := ASPNET(toBase64([]byte(data))); err == nil {
			t.Errorf("an ASP.NET hash with %s was accepted", name)
		}
	}
}

// Whatever is accepted is within the limits, and is stored in a form that reads back as itself.
func FuzzParse(f *testing.F) {
	for _, v := range testenv.HashVectors() {
		f.Add(v.Hash)
	}
	f.Add(`{"value":"AAAAAAAAAAAAAAAAAAAAAA==","salt":"AAAAAAAAAAA="} {"algorithm":"argon2","hashIterations":5}`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, read := range []func(string) (Hash, error){
			Parse, ASPNET, BetterAuth, MD5,
			func(text string) (Hash, error) { return Clerk("scrypt_firebase", text) },
			func(text string) (Hash, error) {
				secretData, credentialData, _ := strings.Cut(text, " ")
				return FromKeycloak(secretData, credentialData)
			},
		} {
			h, err := read(text)
			if err != nil {
				continue
			}
			if again, err := Parse(h.String()); err != nil || again.String() != h.String() {
				t.Errorf("%q is stored as %q, which reads back as %v, %v", text, h, again, err)
			}
			bounded := true
			switch h := h.(type) {
			case Argon2:
				bounded = h.MemoryKiB <= 256<<10 && h.Passes >= 1 && h.Passes <= 16 && h.Lanes >= 1 && len(h.Key) >= 16
			case PBKDF2:
				bounded = h.Rounds >= 1 && h.Rounds <= 6_000_000 && len(h.Key) >= 16
			case scryptHash:
				bounded = 128*h.n*h.r <= 256<<20 && h.p <= 16 && len(h.key) >= 16
			}
			if !bounded {
				t.Errorf("%q was accepted", text)
			}
		}
	})
}
