// Package proxyconfig writes the settings of nginx, Caddy, Traefik and Envoy for one installation.
//
// Each proxy has a template, which is filled in from a site. A site admits only values that mean nothing special in any
// of the four syntaxes, so the templates escape nothing.
package proxyconfig

import (
	"embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Options are what Gatehouse's settings cannot know. Each is a flag of the command, and may be left out.
type Options struct {
	// Apps are each ADDRESS, or HOST=ADDRESS for the app of one host.
	Apps []string
	// Gatehouse is the address at which the proxy reaches Gatehouse.
	Gatehouse string
	// Verify is the address, or unix:/path, at which it reaches verify_listen.
	Verify string
	// Listen is the proxy's own address.
	Listen string
	// Hosts are served besides those of the settings. "*" is any host.
	Hosts []string
	// Cert and Key are the proxy's PEM files for HTTPS.
	Cert, Key string
}

//go:embed templates
var templates embed.FS

// Render returns the settings of "nginx", "caddy", "traefik" or "envoy", and warnings about what will not work with them.
func Render(proxy string, s *config.Settings, options Options) (string, []config.Warning, error) {
	page, err := template.New(proxy+".tmpl").Funcs(templateFuncs()).ParseFS(templates, "templates/"+proxy+".tmpl")
	if err != nil {
		return "", nil, fmt.Errorf("there are no settings for %q: %w", proxy, err)
	}
	site, err := newSite(proxy, s, options)
	if err != nil {
		return "", nil, err
	}
	var text strings.Builder
	if err := page.Execute(&text, site); err != nil {
		return "", nil, err
	}
	return text.String(), site.warnings(proxy, options), nil
}

func templateFuncs() template.FuncMap {
	return template.FuncMap{
		"join": strings.Join, "hasPrefix": strings.HasPrefix, "trimPrefix": strings.TrimPrefix,
		"list":           func(items ...string) []string { return items },
		"add":            func(a, b int) int { return a + b },
		"claimHeaders":   gate.ClaimHeaders,
		"exposedHeaders": func() string { return gate.ExposedHeaders },
		"packedCookies":  func() int { return gate.PackedCookies },
		"spellings":      spellings,
		"hostPattern":    hostPattern,
		"anyOf":          anyOf,
		"nginxName":      func(header string) string { return strings.ToLower(strings.ReplaceAll(header, "-", "_")) },
		"unbracket":      func(host string) string { return strings.Trim(host, "[]") },
	}
}
