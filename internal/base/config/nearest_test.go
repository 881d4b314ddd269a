package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func TestEveryGuessLeadsToAKeyThatExists(t *testing.T) {
	known := slices.Concat(topKeys(), sortedKeys(maps.Collect(fields(reflect.ValueOf(policy.Rule{})))))
	for key := range settersOf(new(Config)) {
		known = append(known, key, key[strings.LastIndex(key, ".")+1:])
	}
	for _, guess := range guesses {
		if !slices.Contains(known, guess.key) {
			t.Errorf("%s is no key", guess.key)
		}
	}
}

func TestAKeyWithALetterLeftOutLeadsBackToIt(t *testing.T) {
	keys := topKeys()
	for _, key := range keys {
		for i := range key {
			if typo := key[:i] + key[i+1:]; nearest(typo, keys) != key && typo != "host" { // Other software means listen by that.
				t.Errorf("%s leads to %s, want %s", typo, nearest(typo, keys), key)
			}
		}
	}
}

func TestANameOfTheUsersOwnIsNotTakenForASetting(t *testing.T) {
	if got := nearest("realm", []string{"sso", "realms"}); got != "realms" {
		t.Errorf("got %s", got)
	}
}
