package certificate

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
)

// keyPair is a certificate chain and its private key in PEM, as they are sealed.
type keyPair struct {
	Chain string `json:"chain"`
	Key   string `json:"key"`
}

func newKeyPair(chain [][]byte, key crypto.PrivateKey) (keyPair, error) {
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	pair := keyPair{Key: encodePEM("PRIVATE KEY", keyDER)}
	for _, der := range chain {
		pair.Chain += encodePEM("CERTIFICATE", der)
	}
	return pair, err
}

func encodePEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// parse also checks that the key is the certificate's. The result has its Leaf.
func (p keyPair) parse() (*tls.Certificate, error) {
	certificate, err := tls.X509KeyPair([]byte(p.Chain), []byte(p.Key))
	if err == nil && certificate.Leaf == nil { // GODEBUG can turn that off.
		certificate.Leaf, err = x509.ParseCertificate(certificate.Certificate[0])
	}
	return &certificate, err
}
