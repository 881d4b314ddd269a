package secret

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// ErrUnknownKey means that a token names a key that the Signer does not have.
var ErrUnknownKey = errors.New("its signing key is not known")

// NewSigningKey returns a new ES256 key, sealed for storage.
func NewSigningKey(keys *Keys) (id, sealed string, err error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", "", err
	}
	id = rand.Text()
	sealed, err = keys.Seal(SigningKeyPurpose, jose.JSONWebKey{Key: private, KeyID: id, Algorithm: string(jose.ES256), Use: "sig"})
	return id, sealed, err
}

// Signer signs Gatehouse's own JWTs with its newest key, and verifies them with any of its keys.
type Signer struct {
	private jose.JSONWebKey
	public  jose.JSONWebKeySet
}

// NewSigner opens keys made by NewSigningKey, oldest first.
func NewSigner(keys *Keys, sealed []string) (*Signer, error) {
	s := &Signer{}
	for _, key := range sealed {
		if err := keys.Open(SigningKeyPurpose, key, &s.private); err != nil {
			return nil, err
		}
		s.public.Keys = append(s.public.Keys, s.private.Public())
	}
	return s, nil
}

// PublicKeys returns the keys that verify what Sign made.
func (s *Signer) PublicKeys() jose.JSONWebKeySet { return s.public }

// Sign returns a JWT whose header has the given typ.
func (s *Signer) Sign(typ string, claims any) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: s.private}, new(jose.SignerOptions).WithType(jose.ContentType(typ)))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// Verify checks a JWT's signature and typ, and decodes its claims. It checks no claim, not even exp.
func (s *Signer) Verify(typ, token string, claims any) error {
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil {
		return errors.New("it is not a JWT signed with ES256")
	}
	if parsed.Headers[0].ExtraHeaders[jose.HeaderType] != typ {
		return errors.New("it is not a token of type " + typ)
	}
	if len(s.public.Key(parsed.Headers[0].KeyID)) == 0 {
		return ErrUnknownKey
	}
	if parsed.Claims(s.public, claims) != nil {
		return errors.New("its signature is wrong")
	}
	return nil
}

// VerifyHS256 returns the payload of a JWT that another system signed with a shared secret. It checks no claim.
func VerifyHS256(sharedSecret, token string) ([]byte, error) {
	return verifyShared(sharedSecret, token, "HS256", jose.HS256)
}

// VerifyHMAC is VerifyHS256 that also takes HS384 and HS512.
func VerifyHMAC(sharedSecret, token string) ([]byte, error) {
	return verifyShared(sharedSecret, token, "HS256, HS384 or HS512", jose.HS256, jose.HS384, jose.HS512)
}

func verifyShared(sharedSecret, token, wanted string, algorithms ...jose.SignatureAlgorithm) ([]byte, error) {
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return nil, errors.New("it is not a JWT signed with " + wanted)
	}
	// go-jose wants up to 64 bytes of key. HMAC pads a key with zeros to at least that itself, so this changes no signature.
	key := append([]byte(sharedSecret), make([]byte, max(0, 64-len(sharedSecret)))...)
	payload, err := signed.Verify(key)
	if err != nil {
		return nil, errors.New("its signature is wrong")
	}
	return payload, nil
}
