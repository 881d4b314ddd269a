// Package kit is what the pages share: the parts that a page is made of, the templates that draw them, the menu,
// the brand, and the pages that explain a refusal.
//
// A handler describes its page with the parts in view.go and form.go, and writes no HTML. Like the API, pages hold
// no rule of their own.
package kit

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Kit is embedded by each set of pages.
type Kit struct {
	Settings *config.Settings
	Gate     *gate.Gate

	tenants    *tenant.Service
	logo       []byte
	logoDigest string
}

// New registers the style sheet, the scripts, the logo and the refusal pages with the gate. logo is the file of brand.logo, or nil.
func New(settings *config.Settings, g *gate.Gate, tenants *tenant.Service, logo []byte) *Kit {
	k := &Kit{Settings: settings, Gate: g, tenants: tenants, logo: logo}
	if logo != nil {
		k.logoDigest = secret.ShortDigest(string(logo))
	}
	g.RefusalPage = k.showRefusal
	public := policy.Rule{Public: true}
	g.Add(gate.Route{Method: http.MethodGet, Path: stylePath, Rule: public, Serve: serveStyle, OwnLimit: true, AtUnknownHosts: true})
	g.Add(gate.Route{Method: http.MethodGet, Path: scriptPath, Rule: public, Serve: serveScript(script), OwnLimit: true})
	g.Add(gate.Route{Method: http.MethodGet, Path: pageScriptPath, Rule: public, Serve: serveScript(pageScript), OwnLimit: true, AtUnknownHosts: true})
	g.Add(gate.Route{Method: http.MethodGet, Path: logoPath, Rule: public, Serve: k.serveLogo})
	g.Add(clientRoute())
	return k
}
