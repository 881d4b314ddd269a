package testenv

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// One process and relative paths: the same for root as for any other user.
const nginxConfig = `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr info;
events {}
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	scgi_temp_path scgi;
	uwsgi_temp_path uwsgi;
%s
}
`

// HTTP/3 is left out, since FreePort holds the UDP port.
const caddyOptions = `{
	admin off
	auto_https off
	default_bind 127.0.0.1
	servers {
		protocols h1 h2
	}
}
`

// Nginx runs nginx with httpBlockBody inside its http block, and returns once
// addr, which that text must listen on, accepts connections.
func Nginx(t testing.TB, httpBlockBody, addr string) {
	t.Helper()
	serve(t, nginxCommand(t, httpBlockBody), addr)
}

// CheckNginx returns the warnings of "nginx -t" about httpBlockBody. An error fails the test.
func CheckNginx(t testing.TB, httpBlockBody string) string {
	t.Helper()
	output, err := nginxCommand(t, httpBlockBody, "-t", "-q").CombinedOutput()
	if err != nil {
		t.Fatalf("nginx -t: %v\n%s", err, output)
	}
	return string(output)
}

func nginxCommand(t testing.TB, httpBlockBody string, flags ...string) *exec.Cmd {
	t.Helper()
	config := writeFile(t, "nginx.conf", fmt.Sprintf(nginxConfig, httpBlockBody))
	return exec.Command(Program(t, "nginx"), append(flags, "-p", filepath.Dir(config), "-c", config, "-e", "stderr")...)
}

// Caddy runs Caddy, and returns once addr accepts connections. caddyfile must
// serve addr, and have no block of global options.
func Caddy(t testing.TB, caddyfile, addr string) {
	t.Helper()
	config := writeFile(t, "Caddyfile", caddyOptions+caddyfile)
	cmd := exec.Command(Program(t, "caddy"), "run", "--adapter", "caddyfile", "--config", config)
	cmd.Dir = filepath.Dir(config)
	cmd.Env = append(cmd.Environ(), "XDG_CONFIG_HOME="+cmd.Dir, "XDG_DATA_HOME="+cmd.Dir)
	serve(t, cmd, addr)
}

// Without these lines, Traefik would call its makers.
const traefikOffline = "global:\n  checkNewVersion: false\n  sendAnonymousUsage: false\n"

const traefikReadyRouter = `
    ready:
      rule: Path("/traefik-is-ready")
      priority: 9999
      service: noop@internal
`

// Traefik runs Traefik with one file, traefik.yml, that has the static settings and is its own file provider.
// It returns once the routers answer at addr, which is some time after Traefik begins to listen.
func Traefik(t testing.TB, settings, addr string) {
	t.Helper()
	if !strings.Contains(settings, traefikOffline) {
		t.Fatalf("Traefik's settings must have:\n%s", traefikOffline)
	}
	config := writeFile(t, "traefik.yml", strings.Replace(settings, "\n  routers:\n", "\n  routers:"+traefikReadyRouter, 1))
	cmd := exec.Command(Program(t, "traefik"), "--configFile", config)
	cmd.Dir = filepath.Dir(config)
	serve(t, cmd, addr)
	Eventually(t, "Traefik's routers", func() bool { return get(t, "http://"+addr+"/traefik-is-ready").status == http.StatusTeapot })
}

// Envoy runs Envoy, and returns once addr accepts connections. settings must have no admin listener.
func Envoy(t testing.TB, settings, addr string) {
	t.Helper()
	config := writeFile(t, "envoy.yaml", settings)
	serve(t, exec.Command(Program(t, "envoy"), "--config-path", config, "--disable-hot-restart", "--concurrency", "1", "--log-level", "warn"), addr)
}
