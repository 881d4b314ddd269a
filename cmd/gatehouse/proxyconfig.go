package main

import (
	"fmt"
	"os"

	"github.com/gatehouse/gatehouse/internal/proxyconfig"
)

type proxyConfigCommand struct {
	Proxy     string   `arg:"" enum:"nginx,caddy,traefik,envoy" help:"nginx, caddy, traefik or envoy."`
	App       []string `placeholder:"[HOST=]ADDRESS" help:"Where the app listens. The default is upstream, or else 127.0.0.1:3000. Repeat it with HOST= for a host that has an app of its own."`
	Gatehouse string   `placeholder:"ADDRESS" help:"Where the proxy reaches Gatehouse, if not at listen, as from another container."`
	Verify    string   `placeholder:"ADDRESS" help:"Where the proxy reaches verify_listen, if not at that very address or unix:/path."`
	Listen    string   `placeholder:"ADDRESS" help:"Where the proxy listens. The default is the port of public_url."`
	Host      []string `placeholder:"HOST" help:"A host to serve that the settings do not name, such as a tenant's own domain, or * for any."`
	Cert      string   `placeholder:"FILE" help:"The proxy's certificate chain for HTTPS. Caddy needs none."`
	Key       string   `placeholder:"FILE" help:"That certificate's private key."`
}

func (c *proxyConfigCommand) Run(src *source) error {
	loaded, err := src.load(nil)
	if err != nil {
		return err
	}
	text, warnings, err := proxyconfig.Render(c.Proxy, loaded.Settings, proxyconfig.Options{
		Apps: c.App, Gatehouse: c.Gatehouse, Verify: c.Verify, Listen: c.Listen, Hosts: c.Host, Cert: c.Cert, Key: c.Key,
	})
	if err != nil {
		return err
	}
	if _, err := fmt.Print(text); err != nil {
		return err
	}
	for _, w := range warnings {
		fmt.Fprintf(os.Stderr, "warn  %s: %s\n", w.Key, w.Text)
	}
	return nil
}
