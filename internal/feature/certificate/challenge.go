package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"

	"golang.org/x/crypto/acme"

	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// The kinds of challenge by which an authority can check that a host is ours.
const (
	tlsALPN01 = "tls-alpn-01"
	http01    = "http-01"
)

// challenge is the answer that the authority is about to ask for. It is in the database, since any replica may be asked.
type challenge struct {
	// These are for HTTP-01.
	Token    string `json:"token,omitempty"`
	Response string `json:"response,omitempty"`
	// Certificate is for TLS-ALPN-01.
	Certificate *keyPair `json:"certificate,omitempty"`
}

func newChallenge(client *acme.Client, offered *acme.Challenge, host string) (challenge, error) {
	if offered.Type == http01 {
		response, err := client.HTTP01ChallengeResponse(offered.Token)
		return challenge{Token: offered.Token, Response: response}, err
	}
	certificate, err := client.TLSALPN01ChallengeCert(offered.Token, host)
	if err != nil {
		return challenge{}, err
	}
	pair, err := newKeyPair(certificate.Certificate, certificate.PrivateKey)
	return challenge{Certificate: &pair}, err
}

// openChallenge returns a host's challenge, which is blank unless an order is under way.
func (m *manager) openChallenge(ctx context.Context, host string) (c challenge, err error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	row, err := m.db.Certificate(ctx, m.rowID(host))
	if err == nil && row.SealedChallenge != "" {
		err = m.keys.Open(secret.ACMEChallengePurpose+row.ID, row.SealedChallenge, &c)
	}
	return c, err
}

// challengeConfig answers the handshake of a TLS-ALPN-01 challenge. For any other it returns nil.
func (m *manager) challengeConfig(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	if !slices.Equal(hello.SupportedProtos, []string{acme.ALPNProto}) {
		return nil, nil
	}
	host := policy.BareHost(hello.ServerName)
	if !m.hosts.certifiable(host) {
		return nil, unknownHost(host)
	}
	c, err := m.openChallenge(hello.Context(), host)
	if err != nil {
		return nil, err
	}
	if c.Certificate == nil {
		return nil, errors.New("no certificate is being ordered for " + host)
	}
	certificate, err := c.Certificate.parse()
	if err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: hello.SupportedProtos, Certificates: []tls.Certificate{*certificate}}, nil
}
