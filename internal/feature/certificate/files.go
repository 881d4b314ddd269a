package certificate

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// files serves the certificate in tls.cert_file. It compares the files' contents, and not their times, so it notices
// every way of replacing them, such as Kubernetes' swap of a symbolic link.
type files struct {
	log     *slog.Logger
	current atomic.Pointer[tls.Certificate]

	mu    sync.Mutex
	paths config.TLS
	// These are digests of the files as they were last read, and as they were when they last could be used.
	seen, inUse [sha256.Size]byte
}

// CheckFiles returns what is wrong with the certificate files, if the settings name any.
func CheckFiles(paths config.TLS) error {
	if paths.CertFile == "" {
		return nil
	}
	_, err := readPair(paths).parse(false)
	return err
}

func (f *files) certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.current.Load(), nil
}

// load moves to the files at paths. After an error nothing has changed.
func (f *files) load(paths config.TLS) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	pair := readPair(paths)
	if err := f.use(pair); err != nil {
		return err
	}
	f.paths, f.seen = paths, pair.digest()
	return nil
}

// poll takes up a change to the files. It logs one that it cannot use once.
func (f *files) poll(context.Context) {
	f.mu.Lock()
	defer f.mu.Unlock()
	pair := readPair(f.paths)
	if pair.digest() == f.seen {
		return
	}
	f.seen = pair.digest()
	if err := f.use(pair); err != nil {
		f.log.Warn("the certificate files have changed and cannot be used, so the old certificate stays", "error", err)
	}
}

func (f *files) use(pair pemPair) error {
	isChange := f.current.Load() != nil && pair.digest() != f.inUse
	next, err := pair.parse(isChange)
	if err != nil {
		return err
	}
	f.current.Store(next)
	f.inUse = pair.digest()
	if isChange {
		f.log.Info("serving the new certificate in tls.cert_file")
	}
	return nil
}

// pemPair is the content of the two files, or why they could not be read.
type pemPair struct {
	chain, key []byte
	err        error
}

func readPair(paths config.TLS) pemPair {
	chain, chainErr := os.ReadFile(paths.CertFile)
	key, keyErr := os.ReadFile(paths.KeyFile)
	return pemPair{chain, key, errors.Join(chainErr, keyErr)}
}

func (p pemPair) digest() [sha256.Size]byte { return sha256.Sum256(slices.Concat(p.chain, p.key)) }

// parse returns the certificate. crypto/tls passes over the cut-off end of a chain, which is a fault if it may be half written.
func (p pemPair) parse(mayBeHalfWritten bool) (*tls.Certificate, error) {
	certificate, err := tls.X509KeyPair(p.chain, p.key)
	switch {
	case p.err != nil:
		err = p.err
	case err == nil && mayBeHalfWritten && bytes.Count(p.chain, []byte("-----BEGIN CERTIFICATE")) > len(certificate.Certificate):
		err = errors.New("a certificate of the chain is incomplete")
	}
	if err != nil {
		return nil, fmt.Errorf("tls.cert_file and tls.key_file must be a PEM certificate and its key: %w", err)
	}
	return &certificate, nil
}
