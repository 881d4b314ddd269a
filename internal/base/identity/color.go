package identity

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// RGB is a brand's colour, with channels from 0 to 255.
type RGB [3]float64

// ParseRGB reads "#rrggbb".
func ParseRGB(color string) (c RGB, ok bool) {
	digits, hasSign := strings.CutPrefix(color, "#")
	channels, err := hex.DecodeString(digits)
	if !hasSign || err != nil || len(channels) != len(c) {
		return c, false
	}
	return RGB{float64(channels[0]), float64(channels[1]), float64(channels[2])}, true
}

// Towards returns the colour that lies a share of the way to another.
func (c RGB) Towards(other RGB, share float64) RGB {
	for i := range c {
		c[i] += (other[i] - c[i]) * share
	}
	return c
}

// Luminance is WCAG's relative luminance.
func (c RGB) Luminance() (sum float64) {
	for i, weight := range [3]float64{0.2126, 0.7152, 0.0722} {
		if channel := c[i] / 255; channel <= 0.04045 {
			sum += weight * channel / 12.92
		} else {
			sum += weight * math.Pow((channel+0.055)/1.055, 2.4)
		}
	}
	return sum
}

// String writes the colour for a style sheet.
func (c RGB) String() string { return fmt.Sprintf("rgb(%.0f %.0f %.0f)", c[0], c[1], c[2]) }
