// Package certificate gives a server its TLS certificates, from files or from an ACME authority, and answers plain HTTP
// beside it.
package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// checkEvery is how often the files are read, and certificates are looked at for renewal.
const checkEvery = time.Second

// Service is safe for concurrent use. It lasts as long as the listeners do: new settings reach it through Reload.
type Service struct {
	hosts *hosts
	// At most one of these is set.
	files   *files
	manager *manager

	background *background
	started    sync.Once
}

// New returns a Service that does nothing until Start.
func New(s *config.Settings, db *store.DB, feed *store.Follower, keys *secret.Keys) *Service {
	service := &Service{hosts: newHosts(s, db, feed), background: newBackground()}
	switch {
	case s.UsesACME():
		service.manager = newManager(s, db, keys, service.hosts, service.background)
	case s.ServesTLS():
		service.files = &files{log: s.Logger}
	}
	return service
}

// Start returns a server's TLS settings, and keeps their certificates up to date until Close.
func (s *Service) Start() (*tls.Config, error) {
	tlsConfig := &tls.Config{MinVersion: tls.VersionTLS12}
	switch {
	case s.manager != nil:
		tlsConfig.GetCertificate, tlsConfig.GetConfigForClient = s.manager.certificate, s.manager.challengeConfig
		s.repeat(s.manager.renew)
	case s.files != nil:
		if err := s.files.load(s.hosts.settings.Load().TLS); err != nil {
			return nil, err
		}
		tlsConfig.GetCertificate = s.files.certificate
		s.repeat(s.files.poll)
	default:
		return nil, errors.New("TLS is off; set tls.acme, or tls.cert_file and tls.key_file")
	}
	return tlsConfig, nil
}

func (s *Service) repeat(task func(context.Context)) {
	s.started.Do(func() {
		s.background.run(func(ctx context.Context) {
			task(ctx)
			for sleep(ctx, checkEvery) {
				task(ctx)
			}
		})
	})
}

// Reload takes the hosts of new settings, reads their certificate files at once, and lets failed orders be tried again.
// After an error nothing has changed. It does not turn TLS on or off, and tls.acme stays as it was.
func (s *Service) Reload(settings *config.Settings) error {
	if s.files != nil && settings.TLS.CertFile != "" {
		if err := s.files.load(settings.TLS); err != nil {
			return err
		}
	}
	s.hosts.settings.Store(settings)
	if s.manager != nil {
		s.manager.forgetFailures()
	}
	return nil
}

// Close ends the orders under way and gives up their leases. Close the database after it.
func (s *Service) Close() { s.background.stop() }
