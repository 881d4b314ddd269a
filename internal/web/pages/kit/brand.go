package kit

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math"

	"github.com/gatehouse/gatehouse/internal/base/config"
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

// rgb is a colour, with channels from 0 to 255.
type rgb [3]float64

var black, white = rgb{0, 0, 0}, rgb{255, 255, 255}

func parseRGB(color string) (c rgb, ok bool) {
	if _, err := config.ParseColor(color); err != nil {
		return c, false
	}
	channels, _ := hex.DecodeString(color[1:])
	return rgb{float64(channels[0]), float64(channels[1]), float64(channels[2])}, true
}

// The luminances at which text keeps WCAG's contrast of 4.5 on each background of the style sheet, tinted ones included.
const (
	brightestOnLight = 0.125
	darkestOnDark    = 0.33
)

// accentStyle returns the rule that makes color the accent, as near to it as stays readable in each scheme.
// It returns "" for what is no colour.
func accentStyle(color string) string {
	chosen, ok := parseRGB(color)
	if !ok {
		return ""
	}
	light, dark := accents(chosen)
	return fmt.Sprintf(":root { --accent: light-dark(%s, %s); }\n", light, dark)
}

func accents(c rgb) (light, dark rgb) {
	for light = c; light.luminance() > brightestOnLight; {
		light = light.towards(black, 0.02)
	}
	for dark = c; dark.luminance() < darkestOnDark; {
		dark = dark.towards(white, 0.02)
	}
	return light, dark
}

func (c rgb) towards(other rgb, share float64) rgb {
	for i := range c {
		c[i] += (other[i] - c[i]) * share
	}
	return c
}

// luminance is WCAG's relative luminance.
func (c rgb) luminance() (sum float64) {
	for i, weight := range [3]float64{0.2126, 0.7152, 0.0722} {
		if channel := c[i] / 255; channel <= 0.04045 {
			sum += weight * channel / 12.92
		} else {
			sum += weight * math.Pow((channel+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func (c rgb) String() string { return fmt.Sprintf("rgb(%.0f %.0f %.0f)", c[0], c[1], c[2]) }
