package kit

import (
	"embed"
	"io"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const (
	stylePath      = "/auth/style.css"
	scriptPath     = "/auth/passkey.js"
	pageScriptPath = "/auth/page.js"
	logoPath       = "/auth/logo"
)

var (
	//go:embed assets
	assetFiles embed.FS
	style      = asset("base.css") + asset("forms.css") + asset("screens.css") + asset("lists.css") + asset("comparison.css")
	script     = asset("passkey.js")
	pageScript = asset("page.js")

	styleVersion, scriptVersion, pageScriptVersion = secret.ShortDigest(style)[:8], secret.ShortDigest(script)[:8], secret.ShortDigest(pageScript)[:8]
)

func asset(name string) string {
	file, err := assetFiles.ReadFile("assets/" + name)
	if err != nil {
		panic(err) // It is compiled in.
	}
	return string(file)
}

// serveStyle takes the accent colour from its address, so one cached copy is right for every host.
func serveStyle(v *gate.Visit) error {
	return serveAsset(v, "text/css; charset=utf-8", style+accentStyle("#"+Query(v, "accent")))
}

func serveScript(source string) func(*gate.Visit) error {
	return func(v *gate.Visit) error { return serveAsset(v, "text/javascript; charset=utf-8", source) }
}

// serveLogo serves only the version that is asked for, since that is kept for good.
func (k *Kit) serveLogo(v *gate.Visit) (err error) {
	file := k.logo
	if t := v.Tenant(); t != nil && t.BrandLogoDigest != "" {
		if file, err = k.tenants.Logo(v, t); err != nil {
			return err
		}
	}
	if file == nil || Query(v, "v") != secret.ShortDigest(string(file)) {
		return identity.ErrNotFound
	}
	// An SVG that is opened by itself is a document, and must not act as one of this origin.
	v.W.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; sandbox")
	return serveAsset(v, identity.LogoType(file), string(file))
}

// serveAsset serves a file whose address changes with its content.
func serveAsset(v *gate.Visit, kind, content string) error {
	v.W.Header().Set("Content-Type", kind)
	v.W.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	_, _ = io.WriteString(v.W, content)
	return nil
}
