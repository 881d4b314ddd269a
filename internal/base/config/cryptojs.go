package config

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/md5" //nolint:gosec // The format prescribes it, and Gatehouse only reads the format.
	"encoding/base64"
	"encoding/json"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// cryptoJSPrefix is "Salted__" in base64, as far as the salt after it has no say.
const cryptoJSPrefix = "U2FsdGVkX1"

// decryptCryptoJS reads what CryptoJS.AES.encrypt makes of a text, bare or as a JSON string, and a passphrase.
// The format has no MAC, so a wrong passphrase shows only in that the result is not padded text.
func decryptCryptoJS(encoded, passphrase string) (text string, ok bool) {
	const saltSize, keySize = 8, 32
	data, err := base64.StdEncoding.DecodeString(encoded)
	data, salted := bytes.CutPrefix(data, []byte("Salted__"))
	if err != nil || !salted || len(data) <= saltSize || (len(data)-saltSize)%aes.BlockSize != 0 {
		return "", false
	}
	salt, body := data[:saltSize], data[saltSize:]
	derived := bytesToKey([]byte(passphrase), salt, keySize+aes.BlockSize)
	block, err := aes.NewCipher(derived[:keySize])
	if err != nil {
		return "", false
	}
	cipher.NewCBCDecrypter(block, derived[keySize:]).CryptBlocks(body, body)

	padding := body[len(body)-1]
	body, padded := bytes.CutSuffix(body, bytes.Repeat([]byte{padding}, int(padding)))
	if !padded || padding == 0 || padding > aes.BlockSize {
		return "", false
	}
	if json.Unmarshal(body, &text) != nil {
		text = string(body)
	}
	return text, text != "" && identity.IsText(text)
}

// bytesToKey is OpenSSL's EVP_BytesToKey, with MD5 and one round.
func bytesToKey(passphrase, salt []byte, size int) []byte {
	var derived, last []byte
	for len(derived) < size {
		sum := md5.Sum(slices.Concat(last, passphrase, salt)) //nolint:gosec // See the import.
		last = sum[:]
		derived = append(derived, last...)
	}
	return derived[:size]
}
