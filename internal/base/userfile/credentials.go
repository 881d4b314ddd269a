package userfile

import (
	"encoding/base32"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/passhash"
)

// This file reads what a user signs in with: a password's hash, and a second factor.

func readHash(d *draft, text string) error {
	r := d.reader
	// A hash that starts with ! or * matches no password. That is how Django says "none", and how htpasswd locks a user.
	if unmarked := strings.TrimLeft(text, "!*"); unmarked != text && r.shape.readMarked != nil {
		if text = r.shape.readMarked(d, unmarked); text == "" {
			return nil
		}
	}
	hash, err := r.shape.readHash(r, text)
	switch {
	case errors.Is(err, passhash.ErrUnknown):
		err = fmt.Errorf("%w%s", err, hashHint(text))
	case err == nil && r.salt != "" && !strings.Contains(text, r.salt):
		err = errors.New("its salt is in a column of its own, which Gatehouse cannot use. If that is left over from older hashes, give --ignore-column")
	}
	return d.setHash(hash, err)
}

func (d *draft) setHash(hash passhash.Hash, err error) error {
	if err != nil {
		return unreadable{err, onlyPassword}
	}
	stored := hash.String()
	if d.PasswordHash != "" && d.PasswordHash != stored {
		return fmt.Errorf("it is not the one that %s has for this id", d.Place)
	}
	d.PasswordHash = stored
	return nil
}

// hashHint names the system that a hash could be from. To guess would lock its user out without a word.
func hashHint(text string) string {
	for system, read := range map[string]func(string) (passhash.Hash, error){"aspnet": passhash.ASPNET, "better-auth": passhash.BetterAuth, "wordpress": passhash.MD5} {
		if _, err := read(text); err == nil {
			return fmt.Sprintf("; it could be one that --from %s reads, so give that if it is from there", system)
		}
	}
	if strings.ContainsAny(text, "$:") {
		return ""
	}
	return "; if it is the password itself, it must not be kept in a file"
}

func readFirebaseHash(r *reader, text string) (passhash.Hash, error) {
	if hash, err := passhash.Parse(text); !errors.Is(err, passhash.ErrUnknown) {
		return hash, err
	}
	if r.firebase == nil {
		r.faultOnce(r.place, "Firebase's hashes need the project's password hash parameters. "+
			"Save what its console shows under Authentication, Users to a file, and give --firebase-hash-config FILE")
		return nil, errReported
	}
	salt := r.salt
	r.salt = ""
	return r.firebase.Hash(text, salt)
}

// minSeedBytes is 80 bits, which is the least that authenticator apps have been given.
const minSeedBytes, maxSeedBytes = 10, 128

var seedEncoding = base32.StdEncoding.WithPadding(base32.NoPadding)

// setSeed takes nil for a second factor that cannot come along.
func (d *draft) setSeed(seed []byte) {
	if d.hasSeed = true; len(seed) >= minSeedBytes && len(seed) <= maxSeedBytes && d.TOTPSeed == "" {
		d.TOTPSeed = seedEncoding.EncodeToString(seed)
	}
}

// emptyFlag stands for an empty flag. Some frameworks mean "off" by it, and some have a flag that they never fill in.
const emptyFlag = "\x00"

func readHasFactor(d *draft, value string) error {
	if value == emptyFlag {
		d.factorFlagEmpty = true
		return nil
	}
	return readFlag(func(d *draft, yes bool) { d.hasFactor, d.hasNoFactor = d.hasFactor || yes, d.hasNoFactor || !yes })(d, value)
}

// readSeed takes base32, or an otpauth: URI. Anything else is most likely encrypted.
func readSeed(d *draft, value string) error {
	if uri, err := url.Parse(value); err == nil && uri.Scheme == "otpauth" {
		q := uri.Query()
		if value = q.Get("secret"); uri.Host != "totp" || !isUsualTOTP(q.Get("algorithm"), q.Get("digits"), q.Get("period")) {
			value = ""
		}
	}
	d.setSeed(fromBase32(value))
	return nil
}

func fromBase32(text string) []byte {
	seed, err := seedEncoding.DecodeString(strings.ToUpper(strings.NewReplacer(" ", "", "=", "").Replace(text)))
	if err != nil {
		return nil
	}
	return seed
}

// isUsualTOTP reports whether the parameters are the ones that Gatehouse checks codes with. An empty one is the default.
func isUsualTOTP(algorithm, digits, period string) bool {
	return slices.Contains([]string{"", "SHA1", "HMACSHA1"}, strings.ToUpper(algorithm)) && (digits == "" || digits == "6") && (period == "" || period == "30")
}

// readDjangoSeed reads a device of django-otp, whose other fields are in the record.
func readDjangoSeed(d *draft, key string) error {
	field := func(name string) string { return d.reader.value(djangoPrefix + name) }
	if confirmed, _ := parseBool(field("confirmed")); !confirmed {
		return nil
	}
	seed, err := hex.DecodeString(key)
	if err != nil || !isUsualTOTP("", field("digits"), field("step")) {
		seed = nil
	}
	d.setSeed(seed)
	return nil
}

func readKeycloakCredentials(d *draft, value string) (err error) {
	var credentials []struct{ Type, SecretData, CredentialData string }
	if json.Unmarshal([]byte(value), &credentials) != nil {
		return errors.New("it must be a list of Keycloak's credentials")
	}
	for _, c := range credentials {
		switch c.Type {
		case "password":
			err = d.setHash(keycloakHash(c.SecretData, c.CredentialData, d.reader.value("requiredActions")))
		case "otp":
			d.hasFactor = true
			d.setSeed(keycloakSeed(c.SecretData, c.CredentialData))
		case "password-history", "recovery-authn-codes", "webauthn-passwordless":
		default:
			d.hasFactor = true
		}
	}
	return err
}

func keycloakHash(secretData, credentialData, requiredActions string) (passhash.Hash, error) {
	if secretData == "" {
		return nil, errors.New(`the password has no hash; only "kc.sh export" writes them`)
	} else if strings.Contains(requiredActions, "UPDATE_PASSWORD") {
		return nil, errors.New("the password is one that Keycloak would make the user replace")
	}
	return passhash.FromKeycloak(secretData, credentialData)
}

func keycloakSeed(secretData, credentialData string) []byte {
	var secret struct{ Value string }
	var c struct {
		SubType, Algorithm, SecretEncoding string
		Digits, Period                     json.Number
	}
	if json.Unmarshal([]byte(secretData), &secret) != nil || json.Unmarshal([]byte(credentialData), &c) != nil ||
		c.SubType != "totp" || !isUsualTOTP(c.Algorithm, string(c.Digits), string(c.Period)) {
		return nil
	}
	if c.SecretEncoding == "BASE32" {
		return fromBase32(secret.Value)
	}
	return []byte(secret.Value)
}
