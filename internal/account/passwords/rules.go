package passwords

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	zxcvbn "github.com/ccojocar/zxcvbn-go/data"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// The length of a new password, in characters.
const (
	MinLength = 8
	MaxLength = 256
)

// commonPasswords is zxcvbn's list of the most used passwords, sorted.
var commonPasswords = sync.OnceValue(func() []string {
	var file struct{ List []string }
	if err := json.Unmarshal(zxcvbn.MustAsset("data/Passwords.json"), &file); err != nil {
		panic(err) // It is compiled in.
	}
	slices.Sort(file.List)
	return file.List
})

// isCommon also catches a common password with up to four digits or signs after it, such as "Password123!".
func isCommon(password string) bool {
	stem := strings.ToLower(password)
	for range 5 {
		if _, found := slices.BinarySearch(commonPasswords(), stem); found {
			return true
		}
		last, size := utf8.DecodeLastRuneInString(stem)
		if unicode.IsLetter(last) {
			break
		}
		stem = stem[:len(stem)-size]
	}
	return false
}

// CheckNew applies the rules for a password that is being chosen. field is the input's name.
func CheckNew(field, password, email string) error {
	weak := identity.ErrWeakPassword.On(field)
	switch length := utf8.RuneCountInString(password); {
	case length < MinLength || length > MaxLength:
		return weak.Saying("The %s must have %d to %d characters.", strings.ReplaceAll(field, "_", " "), MinLength, MaxLength)
	case isCommon(password):
		return weak.Saying("This password is too common. A few unrelated words make a good one.")
	case strings.EqualFold(password, email), identity.SameEmail(strings.ToLower(password), email):
		return weak.Saying("The password must not be the email address.")
	}
	return nil
}
