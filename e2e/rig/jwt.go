package rig

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"hash"
	"strings"
	"testing"
)

// ClaimsOf reads a JWT's payload without checking it.
func ClaimsOf(token string) (claims JSON) {
	if parts := strings.Split(token, "."); len(parts) == 3 {
		data, _ := base64.RawURLEncoding.DecodeString(parts[1])
		_ = json.Unmarshal(data, &claims)
	}
	return claims
}

// SignHMAC signs a JWT as an older system would: with HS256, HS384 or HS512, and a secret of any length.
func SignHMAC(t testing.TB, algorithm, secret string, claims JSON) string {
	t.Helper()
	segment := func(value JSON) string {
		data, err := json.Marshal(value)
		if err != nil {
			t.Fatal(err)
		}
		return base64.RawURLEncoding.EncodeToString(data)
	}
	text := segment(JSON{"alg": algorithm, "typ": "JWT"}) + "." + segment(claims)
	hashes := map[string]func() hash.Hash{"HS256": sha256.New, "HS384": sha512.New384, "HS512": sha512.New}
	mac := hmac.New(hashes[algorithm], []byte(secret))
	mac.Write([]byte(text))
	return text + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}
