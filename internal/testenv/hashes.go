package testenv

import (
	"embed"
	"encoding/json"
	"strings"
)

// OldPassword is the password of most HashVectors. It is not ASCII, and Unicode's form NFKC changes it.
const OldPassword = "grüße ①x ﬁn"

// HashVector is a password hash that another system's own library has made, some at a lower cost than its default.
type HashVector struct {
	Name     string `json:"name"`
	MadeBy   string `json:"made_by"`
	Password string `json:"password"`
	Hash     string `json:"hash"`
}

//go:embed hashes.jsonl
var hashVectors string

// HashVectors returns them all.
func HashVectors() (vectors []HashVector) {
	for line := range strings.Lines(hashVectors) {
		v := HashVector{Password: OldPassword}
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			panic(err)
		}
		vectors = append(vectors, v)
	}
	return vectors
}

// OldHash returns the hash of the vector with a name.
func OldHash(name string) string {
	for _, v := range HashVectors() {
		if v.Name == name {
			return v.Hash
		}
	}
	panic("no hash vector is named " + name)
}

// exports has one small file of users in each system's shape, with hashes of OldPassword. Those of Django and Keycloak
// were written by those systems, and the workbook by XlsxWriter. The rest follow the systems' documentation.
//
//go:embed exports
var exports embed.FS

// OldSeed is the TOTP seed of careful@example.com in those files.
const OldSeed = "OR3WK3TUPEQGE6LUMVZSA33GEBZWKZLE"

// Export returns one of them.
func Export(name string) string {
	data, err := exports.ReadFile("exports/" + name)
	if err != nil {
		panic(err)
	}
	return string(data)
}
