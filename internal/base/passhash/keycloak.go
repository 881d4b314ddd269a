package passhash

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

// Keycloak keeps a password as two JSON documents, each inside a string.
type (
	keycloakSecret struct {
		Value      string              `json:"value"`
		Salt       string              `json:"salt"`
		Parameters map[string][]string `json:"additionalParameters"`
	}
	keycloakCredential struct {
		Algorithm  string              `json:"algorithm"`
		Iterations int                 `json:"hashIterations"`
		Parameters map[string][]string `json:"additionalParameters"`
	}
)

var keycloakPBKDF2 = map[string]string{"sha1": "pbkdf2", "sha256": "pbkdf2-sha256", "sha512": "pbkdf2-sha512"}

// FromKeycloak reads a credential of the type password.
func FromKeycloak(secretData, credentialData string) (Hash, error) {
	var s keycloakSecret
	var c keycloakCredential
	if json.Unmarshal([]byte(secretData), &s) != nil || json.Unmarshal([]byte(credentialData), &c) != nil {
		return nil, errBroken("Keycloak")
	}
	for digest, algorithm := range keycloakPBKDF2 {
		if c.Algorithm == algorithm {
			return NewPBKDF2(digest, c.Iterations, fromBase64(s.Salt), fromBase64(s.Value))
		}
	}
	parameter := func(name, otherwise string) string { return cmp.Or(strings.Join(c.Parameters[name], ","), otherwise) }
	switch variant := parameter("type", "id"); {
	case c.Algorithm == "argon2" && parameter("version", "1.3") == "1.3" && slices.Contains([]string{"id", "i", "d"}, variant):
		memoryKiB, lanes := number(parameter("memory", "7168")), number(parameter("parallelism", "1"))
		return newArgon2("argon2"+variant, memoryKiB, c.Iterations, lanes, fromBase64(s.Salt), fromBase64(s.Value))
	case c.Algorithm == "bcrypt": // A common extension adds it.
		return Parse(s.Value)
	}
	return nil, ErrUnknown
}

// ToKeycloak returns a hash as a credential, if it is of a kind that Keycloak can check.
func ToKeycloak(h Hash) (secretData, credentialData string, ok bool) {
	var salt, key []byte
	c := keycloakCredential{Parameters: map[string][]string{}}
	switch h := h.(type) {
	case Argon2:
		salt, key, c.Algorithm, c.Iterations = h.Salt, h.Key, "argon2", int(h.Passes)
		c.Parameters = map[string][]string{
			"type": {strings.TrimPrefix(h.Variant, "argon2")}, "version": {"1.3"}, "hashLength": {strconv.Itoa(len(key))},
			"memory": {strconv.Itoa(int(h.MemoryKiB))}, "parallelism": {strconv.Itoa(int(h.Lanes))},
		}
	case PBKDF2:
		salt, key, c.Algorithm, c.Iterations = h.Salt, h.Key, keycloakPBKDF2[h.Digest], h.Rounds
	}
	if c.Algorithm == "" {
		return "", "", false
	}
	b64 := base64.StdEncoding.EncodeToString
	secretJSON, _ := json.Marshal(keycloakSecret{Value: b64(key), Salt: b64(salt), Parameters: map[string][]string{}})
	credentialJSON, _ := json.Marshal(c) // Neither can fail.
	return string(secretJSON), string(credentialJSON), true
}
