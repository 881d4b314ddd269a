package secret

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// referenceHash is of "password", from the test vectors of Argon2's reference implementation.
const referenceHash = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"

func TestPasswordsVerify(t *testing.T) {
	h, ctx := NewHasher(DefaultCost), t.Context()
	fresh, err := h.Hash(ctx, " pässword 😀 ")
	if err != nil || !strings.HasPrefix(fresh, "$argon2id$v=19$m=19456,t=2,p=1$") || h.Outdated(fresh) {
		t.Fatalf("%q, %v", fresh, err)
	}
	long := strings.Repeat("x", 72)
	old, _ := bcrypt.GenerateFromPassword([]byte(long), bcrypt.MinCost)
	ofNothing, _ := bcrypt.GenerateFromPassword(nil, bcrypt.MinCost)
	ofSpaces, _ := h.Hash(ctx, "        ")
	for _, c := range []struct {
		hash, password string
		want           bool
	}{
		{fresh, " pässword 😀 ", true},
		{fresh, "pässword 😀", false},
		{referenceHash, "password", true},
		{referenceHash, "Password", false},
		{string(old), long + "cut off by the old system", true},
		{"$2y$" + string(old[4:]), long, true},
		{"$2b$" + string(old[4:]), long[1:], false},
		{"", "", false},
		{string(ofNothing), "", false},
		{string(ofNothing), "\x00", false},
		{"{SHA}2jmj7l5rSw0yVb/vlWAYkK/YBwk=", "", false},
		{ofSpaces, "        ", true},
		{"plain", "plain", false},
	} {
		if got, err := h.Verify(ctx, c.hash, c.password); got != c.want || err != nil {
			t.Errorf("%q with %q: %v, %v", c.hash, c.password, got, err)
		}
	}
	if !h.Outdated(string(old)) || !h.Outdated(referenceHash) || !h.Outdated(strings.Replace(fresh, "argon2id", "argon2i", 1)) {
		t.Error("a foreign hash is not due for an upgrade")
	}
}

func TestHashingWaitsForAFreeSlot(t *testing.T) {
	h := NewHasher(DefaultCost)
	for range cap(h.slots) {
		h.slots <- struct{}{}
	}
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	if ok, err := h.Verify(gone, referenceHash, "password"); ok || err == nil {
		t.Errorf("it ran without a slot: %v, %v", ok, err)
	}
	if _, err := h.Hash(t.Context(), "password"); !errors.Is(err, identity.ErrUnavailable) {
		t.Errorf("after the wait: %v", err)
	}
}

func FuzzASealedValueHasOneMeaning(f *testing.F) {
	keys, _ := NewKeys("one")
	sealed, _ := keys.Seal("test", "value")
	for _, text := range []string{sealed, sealed[:32], sealed + "A", ""} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var got string
		if err := keys.Open("test", text, &got); (err == nil) != (got == "value") || keys.Open("other", text, &got) == nil {
			t.Errorf("opened as %q: %v", got, err)
		}
	})
}

func TestSealedValuesOpenOnlyWithTheirKeyAndPurpose(t *testing.T) {
	keys, _ := NewKeys("one")
	other, _ := NewKeys("two")
	sealed, err := keys.Seal("a", "text")
	var got string
	if err != nil || keys.Open("a", sealed, &got) != nil || got != "text" {
		t.Fatalf("%q, %v", got, err)
	}
	for _, err := range []error{other.Open("a", sealed, &got), keys.Open("b", sealed, &got), keys.Open("a", sealed[4:], &got), keys.Open("a", "", &got)} {
		if !errors.Is(err, ErrSealed) {
			t.Errorf("got %v", err)
		}
	}
	if keys.MAC("p", "ab", "c") == keys.MAC("p", "a", "bc") || keys.MAC("p") == other.MAC("p") || len(keys.MAC("p")) != TokenLength {
		t.Error("MAC does not tell its inputs apart")
	}
}

func TestASignerVerifiesItsOwnTokensOfOneType(t *testing.T) {
	keys, _ := NewKeys("one")
	_, first, _ := NewSigningKey(keys)
	_, second, _ := NewSigningKey(keys)
	old, _ := NewSigner(keys, []string{first})
	both, _ := NewSigner(keys, []string{first, second})
	byOld, _ := old.Sign("a", map[string]any{"sub": "x"})
	byNew, _ := both.Sign("a", map[string]any{"sub": "x"})
	var claims struct {
		Sub string `json:"sub"`
	}
	if err := errors.Join(both.Verify("a", byOld, &claims), both.Verify("a", byNew, &claims)); err != nil || claims.Sub != "x" {
		t.Errorf("%v, %v", claims, err)
	}
	if old.Verify("a", byNew, &claims) == nil || old.Verify("b", byOld, &claims) == nil {
		t.Error("another key or type passed")
	}
	for _, key := range both.PublicKeys().Keys {
		if !key.IsPublic() {
			t.Error("a private key is published")
		}
	}
}

func TestCodesAndEmptySecrets(t *testing.T) {
	if code := NewCode(); !regexp.MustCompile(`^[A-Z0-9]{6}$`).MatchString(code) {
		t.Errorf("code %q", code)
	}
	if Equal("", "") || !Equal("a", "a") || Equal("a", "b") {
		t.Error("Equal is wrong")
	}
}
