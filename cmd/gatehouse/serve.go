package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/certificate"
)

const (
	drainTimeout = 20 * time.Second
	// lastRequestWait is for the connections that came just before the listener closed.
	lastRequestWait = 250 * time.Millisecond
)

type serveCommand struct {
	Listen    string `placeholder:"ADDRESS" help:"The address to serve on. The default is 127.0.0.1:8420, or with tls.acme the port of public_url."`
	PublicURL string `placeholder:"URL" help:"The address that people open, such as https://app.example.com."`
	Upstream  string `placeholder:"URL" help:"The app to protect, such as http://127.0.0.1:3000."`
}

func (c *serveCommand) Run(ctx context.Context, src *source) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // One that comes during start-up must not end the process either.
	flags := map[string]string{"listen": c.Listen, "public_url": c.PublicURL, "upstream": c.Upstream}
	file := watchSettings(src)
	loaded, err := src.load(flags)
	if err != nil {
		return err
	}
	cfg := loaded.Config
	cfg.Logger, cfg.Console = loaded.Settings.Logger, os.Stdout
	if err := certificate.CheckFiles(cfg.TLS); err != nil {
		return err
	}
	listener, err := listen(ctx, cfg.Listen, "stop the Gatehouse that is running already, or choose another address with --listen")
	if err != nil {
		return err
	}
	defer listener.Close()
	plainListener, err := listenForPlainHTTP(ctx, loaded)
	if err != nil {
		return err
	}
	if plainListener != nil {
		defer plainListener.Close()
	}
	verifyListener, err := listenForForwardAuth(ctx, loaded.Settings)
	if err != nil {
		return err
	}
	if verifyListener != nil {
		defer verifyListener.Close()
	}
	// Port 0 asks for any free port, and links must name the one that was given.
	host, _, _ := net.SplitHostPort(cfg.Listen)
	cfg.Listen = net.JoinHostPort(host, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	settings, err := config.Resolve(cfg)
	if err != nil {
		return err
	}

	if place := core.DatabasePlace(settings); settings.DatabaseURL == "" && !exists(place) {
		fmt.Printf("This is a new site, with its database at %s. If you have one already, run this in its folder.\n", place)
	}
	g, err := gatehouse.New(ctx, cfg)
	if err != nil {
		return err
	}
	if cfg.OpsListen != "" {
		ops, err := serveOps(ctx, cfg.OpsListen, g.Metrics(), cfg.Logger)
		if err != nil {
			return errors.Join(err, g.Close())
		}
		defer ops.Close()
	}
	drain := &drainer{healthPath: settings.Path("/api/auth/health")}
	server := newServer(drain.wrap(g.Handler(nil)), cfg.Logger)
	if settings.ServesTLS() {
		if server.TLSConfig, err = g.TLSConfig(); err != nil {
			return errors.Join(err, g.Close())
		}
		server.ErrorLog = withFewHandshakeErrors(server.ErrorLog)
	}
	if plainListener != nil {
		defer servePlainHTTP(plainListener, g.RedirectHandler(), cfg.Logger).Close()
	}
	stopForwardAuth := func() {}
	if verifyListener != nil {
		stopForwardAuth = serveForwardAuth(verifyListener, drain.wrap(g.VerifyHandler()), cfg.Logger)
	}
	server.RegisterOnShutdown(g.EndStreams)
	releaseMemory()
	go releaseMemoryWhenQuiet(ctx)
	go (&reloader{src: src, flags: flags, last: loaded, bound: cfg.Listen, asked: loaded.Config.Listen, file: file}).run(ctx, hangups, g)
	announce(settings, loaded.Borrowed)
	err = serve(ctx, server, limitLargeHeaders(listener), drain, settings)
	stopForwardAuth()
	return errors.Join(err, g.Close())
}

// listen binds an address. fix is the advice for one that cannot be had.
func listen(ctx context.Context, address, fix string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, os.ErrPermission) {
		fix = `a port below 1024 needs root or the capability CAP_NET_BIND_SERVICE, which "sudo setcap cap_net_bind_service=+ep" gives the binary; or ` + fix
	}
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, fix)
	}
	return listener, nil
}

func announce(s *config.Settings, borrowed []string) {
	if len(borrowed) > 0 {
		s.Logger.Info("took settings from other software's variables", "variables", borrowed)
	}
	// It is not refused as other unknown variables are, since Kubernetes sets it, to a URL, for a service named gatehouse.
	if port, err := strconv.Atoi(os.Getenv("GATEHOUSE_PORT")); err == nil {
		s.Logger.Warn(fmt.Sprintf("GATEHOUSE_PORT is no setting, and is ignored; set GATEHOUSE_LISTEN to 127.0.0.1:%d, or :%[1]d for every interface", port))
	}
	s.Logger.Info("serving", "version", currentVersion(), "listen", s.Listen, "public_url", s.PublicURL,
		"method", s.Method, "signup", s.Signup.Mode, "upstream", s.Upstream)
	fmt.Printf("Gatehouse is at %s (method: %s, sign-up: %s).\n", s.PublicURL, s.Method, whoSignsUp(s))
}

// whoSignsUp adds to signup.mode that it does not keep out the users of a Keycloak realm.
func whoSignsUp(s *config.Settings) string {
	if s.Method == config.MethodKeycloak && *s.SSO.Provision && s.Signup.Mode == config.SignupClosed && len(s.Signup.Allow) == 0 {
		return "closed, but everyone in the realm can sign in"
	}
	return s.Signup.Mode
}

// serve runs until ctx ends, and then lets the requests under way finish.
func serve(ctx context.Context, server *http.Server, listener net.Listener, drain *drainer, s *config.Settings) error {
	log := s.Logger
	stopped := make(chan error, 1)
	go func() {
		if server.TLSConfig != nil {
			stopped <- server.ServeTLS(listener, "", "")
		} else {
			stopped <- server.Serve(listener)
		}
	}()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	log.Info("stopping; waiting for the requests under way")
	drain.draining.Store(true)
	time.Sleep(s.DrainDelay)
	// Shutdown would drop a connection that has been accepted, and whose request is not read yet.
	_ = listener.Close()
	<-stopped //nolint:errcheck // It only says that the listener was closed.
	time.Sleep(min(s.DrainDelay, lastRequestWait))
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if server.Shutdown(draining) != nil {
		log.Warn("closing the connections that are still open", "waited", drainTimeout.String())
		return server.Close()
	}
	return nil
}
