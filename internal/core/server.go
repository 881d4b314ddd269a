package core

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/certificate"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Server is an installation that serves requests and does the background work.
//
// Nothing in a Core or a Web changes once it is built. So a reload builds both anew, around the same database, keys,
// counts and provider, and then swaps them in. A request finishes with those that it began with.
type Server struct {
	Front        gate.Front
	Certificates *certificate.Service

	feed    *store.Follower
	current atomic.Pointer[generation]

	// mu orders reloads and Close.
	mu         sync.Mutex
	running    context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// generation is what one set of settings has built.
type generation struct {
	config config.Config
	core   *Core
	web    *Web
}

// Start opens an installation, and runs it until Close. ctx bounds start-up only. setupLink is empty if there is an admin.
func Start(ctx context.Context, cfg config.Config) (s *Server, setupLink string, err error) {
	settings, err := config.Resolve(cfg)
	if err != nil {
		return nil, "", err
	}
	logo, err := config.ReadLogo(settings.Brand)
	if err != nil {
		return nil, "", err
	}
	c, err := Open(ctx, settings)
	if err != nil {
		return nil, "", err
	}
	s = new(Server)
	if setupLink, err = c.Admission.SetupLink(ctx); err == nil {
		s.feed, err = c.DB.Follow(ctx, settings.Logger)
	}
	if err != nil {
		return nil, "", errors.Join(err, c.Close())
	}
	settings.Metrics.Gauge("feed_lag_seconds", "How long ago the change feed was last read to its end.", func() float64 { return s.feed.Lag().Seconds() })
	settings.Metrics.Flag("lease_held", "1 while the cache is trusted, and 0 while every request goes to the database.", s.feed.Live)
	s.Certificates = certificate.New(settings, c.DB, s.feed, c.Keys)

	s.running, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.use(&generation{cfg, c, c.NewWeb(s.feed, logo)})
	s.background.Go(func() { c.runUpkeep(s.running) })
	s.background.Go(func() { s.Front.Run(s.running) })
	return s, setupLink, nil
}

func (s *Server) use(g *generation) {
	s.current.Store(g)
	s.Front.Use(g.web.Gate)
	s.background.Go(func() { g.core.Outbox.Run(s.running) })
	for _, w := range g.core.Settings.Warnings() {
		g.core.Settings.Logger.Warn(w.Key + " " + w.Text)
	}
}

// Core returns that of the newest settings.
func (s *Server) Core() *Core { return s.current.Load().core }

// Home stands in for the app while there is none.
func (s *Server) Home(w http.ResponseWriter, r *http.Request) { s.current.Load().web.Home(w, r) }

// Reload takes new settings, but for those that need a restart, which it names. After an error nothing has changed.
func (s *Server) Reload(cfg config.Config) (needRestart []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running.Err() != nil {
		return nil, errors.New("this Gatehouse has been closed")
	}
	earlier := s.current.Load()
	settings, applied, needRestart, err := earlier.core.Settings.Reload(earlier.config, cfg)
	if err != nil {
		return nil, err
	}
	settings.InheritFrom(earlier.core.Settings)
	logo, err := config.ReadLogo(settings.Brand)
	if err != nil {
		return nil, err
	}
	c, err := prepare(settings)
	if err != nil {
		return nil, err
	}
	// This is the last step that can fail, and the first that changes anything.
	if err := s.Certificates.Reload(settings); err != nil {
		return nil, err
	}

	c.inheritFrom(earlier.core)
	web := c.NewWeb(s.feed, logo)
	web.authn.InheritFrom(earlier.web.authn)
	earlier.core.Outbox.Retire()
	s.use(&generation{applied, c, web})
	earlier.core.closeWebhooks()
	return needRestart, nil
}

// Close cuts open streams, stops the background work and closes the database. Call it once.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop()
	s.background.Wait()
	s.Certificates.Close()
	last := s.current.Load()
	last.web.Close()
	return errors.Join(s.feed.Close(), last.core.Close())
}
