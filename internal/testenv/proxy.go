package testenv

import (
	"fmt"
	"os/exec"
	"path/filepath"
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

const caddyOptions = `{
	admin off
	auto_https off
	default_bind 127.0.0.1
}
`

// Nginx runs nginx with httpBlockBody inside its http block, and returns once
// addr, which that text must listen on, accepts connections.
func Nginx(t testing.TB, httpBlockBody, addr string) {
	t.Helper()
	config := writeFile(t, "nginx.conf", fmt.Sprintf(nginxConfig, httpBlockBody))
	serve(t, exec.Command(Program(t, "nginx"), "-p", filepath.Dir(config), "-c", config, "-e", "stderr"), addr)
}

// Caddy runs Caddy, and returns once addr accepts connections. caddyfile must
// serve "http://" + addr, and have no block of global options.
func Caddy(t testing.TB, caddyfile, addr string) {
	t.Helper()
	config := writeFile(t, "Caddyfile", caddyOptions+caddyfile)
	cmd := exec.Command(Program(t, "caddy"), "run", "--adapter", "caddyfile", "--config", config)
	cmd.Dir = filepath.Dir(config)
	cmd.Env = append(cmd.Environ(), "XDG_CONFIG_HOME="+cmd.Dir, "XDG_DATA_HOME="+cmd.Dir)
	serve(t, cmd, addr)
}
