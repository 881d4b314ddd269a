package kit

import (
	"cmp"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// brand is whose page this is. Logo, Style, Script and Home are addresses.
type brand struct{ Name, Logo, Style, Script, Home string }

// brand takes each part from the host's tenant, or else from the settings.
func (k *Kit) brand(v *gate.Visit) brand {
	t := cmp.Or(v.Tenant(), new(identity.Tenant))
	b := brand{
		Name:  cmp.Or(t.BrandName, k.Settings.Brand.Name),
		Style: k.Settings.Path(stylePath) + "?v=" + styleVersion, Home: k.Gate.Landing(""),
		Script: k.Settings.Path(pageScriptPath) + "?v=" + pageScriptVersion,
	}
	if color := cmp.Or(t.BrandColor, k.Settings.Brand.Color); color != "" {
		b.Style += "&accent=" + color[1:]
	}
	if digest := cmp.Or(t.BrandLogoDigest, k.logoDigest); digest != "" {
		b.Logo = k.Settings.Path(logoPath) + "?v=" + digest
	}
	return b
}

var black, white = identity.RGB{0, 0, 0}, identity.RGB{255, 255, 255}

// The luminances at which text keeps WCAG's contrast of 4.5 on each background of the style sheet, tinted ones included.
const (
	brightestOnLight = 0.125
	darkestOnDark    = 0.33
)

// accentStyle returns the rule that makes color the accent, as near to it as stays readable in each scheme.
// It returns "" for what is no colour.
func accentStyle(color string) string {
	chosen, ok := identity.ParseRGB(color)
	if !ok {
		return ""
	}
	light, dark := accents(chosen)
	return fmt.Sprintf(":root { --accent: light-dark(%s, %s); }\n", light, dark)
}

func accents(c identity.RGB) (light, dark identity.RGB) {
	for light = c; light.Luminance() > brightestOnLight; {
		light = light.Towards(black, 0.02)
	}
	for dark = c; dark.Luminance() < darkestOnDark; {
		dark = dark.Towards(white, 0.02)
	}
	return light, dark
}
