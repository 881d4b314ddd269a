package certificate

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/crypto/acme"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is the conversation with the authority, as RFC 8555 describes it.

// order gets a new certificate for a host. publish must put a challenge where every replica finds it.
func (m *manager) order(ctx context.Context, host string, publish func(challenge) error) (keyPair, error) {
	ctx, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	client, err := m.newClient(ctx)
	if err != nil {
		return keyPair{}, err
	}
	defer client.HTTPClient.CloseIdleConnections()
	if err := m.register(ctx, client); err != nil {
		return keyPair{}, err
	}
	// A challenge that fails spoils its order, so each kind gets an order of its own.
	var failures []error
	for _, kind := range m.challenges {
		order, err := authorize(ctx, client, host, kind, publish)
		if err == nil {
			return finalize(ctx, client, order, host)
		}
		failures = append(failures, fmt.Errorf("%s: %w", kind, err))
		if _, failedCheck := errors.AsType[*acme.AuthorizationError](err); !failedCheck && !errors.Is(err, errNotOffered) {
			break
		}
		if problems := problemsIn(err); slices.Contains(problems, "dns") || slices.Contains(problems, "caa") {
			break // Another challenge would fail too, and authorities limit failures.
		}
	}
	return keyPair{}, errors.Join(failures...)
}

func (m *manager) newClient(ctx context.Context) (_ *acme.Client, err error) {
	transport := &http.Transport{TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS12}}
	if m.acme.CAFile != "" {
		if transport.TLSClientConfig.RootCAs, err = config.ReadCAFile(m.acme.CAFile); err != nil {
			return nil, fmt.Errorf("tls.acme.ca_file %w", err)
		}
	}
	key, err := m.accountKey(ctx)
	return &acme.Client{
		Key: key, DirectoryURL: m.acme.Directory, UserAgent: "gatehouse", RetryBackoff: retryBriefly,
		HTTPClient: &http.Client{Transport: transport, Timeout: orderTimeout / 4},
	}, err
}

// retryBriefly repeats a request that met a stale nonce or a server's error. A rate limit outlasts any order.
func retryBriefly(attempt int, _ *http.Request, res *http.Response) time.Duration {
	if attempt > 8 || res.StatusCode == http.StatusTooManyRequests {
		return 0
	}
	return time.Duration(attempt) * 100 * time.Millisecond
}

func newKey() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// accountKey returns the installation's key at the authority. The first replica to need one makes it.
func (m *manager) accountKey(ctx context.Context) (crypto.Signer, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return nil, err
	}
	purpose := secret.ACMEAccountPurpose + m.acme.Directory
	sealed, err := m.keys.Seal(purpose, der)
	if err != nil {
		return nil, err
	}
	err = m.db.Write(ctx, func(tx *store.Tx) error {
		if sealed, err = tx.EnsureACMEAccount(ctx, m.acme.Directory, sealed); err != nil {
			return err
		}
		return m.keys.Open(purpose, sealed, &der)
	})
	if err != nil {
		return nil, err
	}
	return x509.ParseECPrivateKey(der)
}

// register opens the account, or brings its email up to date.
func (m *manager) register(ctx context.Context, client *acme.Client) error {
	account := new(acme.Account)
	if m.acme.Email != "" {
		account.Contact = []string{"mailto:" + m.acme.Email}
	}
	_, err := client.Register(ctx, account, func(string) bool { return m.acme.AcceptTerms })
	if !errors.Is(err, acme.ErrAccountAlreadyExists) {
		return err
	}
	if m.acme.Email == "" {
		return nil
	}
	_, err = client.UpdateReg(ctx, account)
	return err
}

// authorize places an order, and proves by one kind of challenge that the host is ours.
func authorize(ctx context.Context, client *acme.Client, host, kind string, publish func(challenge) error) (*acme.Order, error) {
	order, err := client.AuthorizeOrder(ctx, acme.DomainIDs(host))
	if err != nil {
		return nil, err
	}
	for _, address := range order.AuthzURLs {
		authorization, err := client.GetAuthorization(ctx, address)
		if err == nil && authorization.Status != acme.StatusValid { // The authority may remember an earlier proof.
			err = prove(ctx, client, authorization, host, kind, publish)
		}
		if err != nil {
			return nil, err
		}
	}
	_, err = client.WaitOrder(ctx, order.URI)
	return order, err
}

func prove(ctx context.Context, client *acme.Client, authorization *acme.Authorization, host, kind string, publish func(challenge) error) error {
	i := slices.IndexFunc(authorization.Challenges, func(c *acme.Challenge) bool { return c.Type == kind })
	if i < 0 {
		return errNotOffered
	}
	answer, err := newChallenge(client, authorization.Challenges[i], host)
	if err != nil {
		return err
	}
	if err := publish(answer); err != nil {
		return err
	}
	if _, err := client.Accept(ctx, authorization.Challenges[i]); err != nil {
		return err
	}
	_, err = client.WaitAuthorization(ctx, authorization.URI)
	return err
}

// finalize has the authority sign a new key.
func finalize(ctx context.Context, client *acme.Client, order *acme.Order, host string) (keyPair, error) {
	key, err := newKey()
	if err != nil {
		return keyPair{}, err
	}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: []string{host}}, key)
	if err != nil {
		return keyPair{}, err
	}
	chain, _, err := client.CreateCertFromOrder(ctx, order, request, true)
	if err != nil {
		return keyPair{}, err
	}
	return newKeyPair(chain, key)
}
