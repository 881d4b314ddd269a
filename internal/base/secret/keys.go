package secret

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"
)

// ErrSealed means that a value was sealed with another key or for another purpose, or was altered.
var ErrSealed = errors.New("sealed value does not open with this secret key")

// Keys are derived from secret_key. Every use names its purpose, so a value made for one cannot serve another.
type Keys struct {
	aead cipher.AEAD
	mac  []byte
	// former has the hashing keys of earlier secret keys, oldest first.
	former []formerKey
}

// NewKeys derives the keys.
func NewKeys(secretKey string) (*Keys, error) {
	material, err := hkdf.Key(sha256.New, []byte(secretKey), nil, "gatehouse", 2*chacha20poly1305.KeySize)
	if err != nil {
		return nil, err
	}
	aead, err := chacha20poly1305.NewX(material[:chacha20poly1305.KeySize])
	if err != nil {
		return nil, err
	}
	return &Keys{aead: aead, mac: material[chacha20poly1305.KeySize:]}, nil
}

// MAC returns a keyed hash of the parts, safe in a URL or a cookie.
func (k *Keys) MAC(purpose string, parts ...string) string { return mac(k.mac, purpose, parts) }

func mac(key []byte, purpose string, parts []string) string {
	h := hmac.New(sha256.New, key)
	for _, part := range append([]string{purpose}, parts...) {
		h.Write(binary.AppendUvarint(nil, uint64(len(part))))
		h.Write([]byte(part))
	}
	return encoding.EncodeToString(h.Sum(nil))
}

// Seal encrypts the JSON form of v. The result is safe in a URL or a cookie.
func (k *Keys) Seal(purpose string, v any) (string, error) {
	plain, err := json.Marshal(v)
	if err != nil {
		return "", err
	}
	nonce := random(k.aead.NonceSize())
	return encoding.EncodeToString(k.aead.Seal(nonce, nonce, plain, []byte(purpose))), nil
}

// Open reverses Seal.
func (k *Keys) Open(purpose, sealed string, v any) error {
	raw, err := encoding.DecodeString(sealed)
	n := k.aead.NonceSize()
	if err != nil || len(raw) < n {
		return ErrSealed
	}
	plain, err := k.aead.Open(nil, raw[:n], raw[n:], []byte(purpose))
	if err != nil {
		return ErrSealed
	}
	return json.Unmarshal(plain, v)
}
