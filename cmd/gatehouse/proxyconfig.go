package main

type proxyConfigCommand struct {
	Proxy string `arg:"" enum:"nginx,caddy,traefik,envoy" help:"nginx, caddy, traefik or envoy."`
}
