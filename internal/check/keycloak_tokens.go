package check

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"strings"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file finds the ways to issue tokens that Keycloak offers and Gatehouse cannot use.

// ed448Size is the length of a signature. A token's header says EdDSA for either curve.
const ed448Size = 114

// tokens reports whether Gatehouse can use tokens like the service account's.
func (k *realm) tokens(ctx context.Context, c config.SSOClient, a sso.Answer) (usable bool) {
	defer func() { k.unreadable = !usable }()
	probe := clientProbe(c, "tokens")
	for _, token := range []string{a.AccessToken, a.IDToken} {
		if strings.Count(token, ".") > 2 {
			k.fail(probe, "they are encrypted, which Gatehouse cannot read; clear the ID token's encryption under Clients > %s > Advanced", c.ClientID)
			return false
		}
		if algorithm := unusableAlgorithm(token); algorithm != "" {
			k.fail(probe, "they are signed with %s, which Gatehouse cannot verify; choose RS256 or ES256 under Realm settings > Tokens, and under Clients > %s > Advanced",
				algorithm, c.ClientID)
			return false
		}
	}
	// Keycloak's ids are random UUIDs, and a pairwise subject is one that is made from a name.
	claims, _ := k.ask.Claims(ctx, a.AccessToken)
	subject, err := uuid.Parse(claims.Subject)
	pairwise := err == nil && subject.Version() == 3
	return k.expect(!pairwise || !k.WritesToRealm(), probe, "their subjects are pairwise, so Gatehouse cannot find a user's account by them; "+
		"remove the Pairwise subject identifier mapper under Clients > %s > Client scopes, or set sso.manage_users to false", c.ClientID)
}

// unusableAlgorithm names a token's algorithm if Gatehouse cannot verify it, and otherwise returns "".
func unusableAlgorithm(token string) string {
	parts := strings.Split(token, ".")
	var header struct{ Alg string }
	data, _ := base64.RawURLEncoding.DecodeString(parts[0])
	switch _ = json.Unmarshal(data, &header); {
	case strings.HasPrefix(header.Alg, "HS"):
		return header.Alg
	case header.Alg == "EdDSA" && base64.RawURLEncoding.DecodedLen(len(parts[len(parts)-1])) == ed448Size:
		return "Ed448"
	}
	return ""
}
