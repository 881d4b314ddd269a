package config

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Brand is how Gatehouse's pages look.
type Brand struct {
	// Name is "Gatehouse" by default.
	Name string `yaml:"name"`
	// Logo is the path of a PNG, JPEG, WebP or SVG file.
	Logo string `yaml:"logo"`
	// Color is the accent colour, as "#rrggbb".
	Color string `yaml:"color"`
}

// ReadLogo returns the file that Logo names, or nil if it names none.
func ReadLogo(b Brand) ([]byte, error) {
	if b.Logo == "" {
		return nil, nil
	}
	file, err := os.ReadFile(b.Logo)
	if err == nil && identity.LogoType(file) == "" {
		err = identity.ErrBadLogo
	}
	if err != nil {
		return nil, fmt.Errorf("brand.logo: %w", err)
	}
	return file, nil
}

func (r resolver) resolveBrand() {
	brand := &r.Brand
	brand.Name = cmp.Or(strings.TrimSpace(brand.Name), "Gatehouse")
	if !identity.IsText(brand.Name) {
		r.fault("brand.name", "has a control character; remove it")
	}
	extension := strings.ToLower(filepath.Ext(brand.Logo))
	if brand.Logo != "" && (strings.Contains(brand.Logo, "://") || !slices.Contains([]string{".png", ".jpg", ".jpeg", ".webp", ".svg"}, extension)) {
		r.fault("brand.logo", "is not the path of an image; give a local file that ends in .png, .jpg, .jpeg, .webp or .svg")
	}
	// YAML reads an unquoted colour as a comment.
	if brand.Color == "" && r.places["brand.color"] != "" {
		r.fault("brand.color", "%v", errNotColor)
	}
	r.normalize("brand.color", &brand.Color, ParseColor)
}

// ColorPattern matches what ParseColor takes, for schemas.
const ColorPattern = "^#[0-9A-Fa-f]{6}$"

var errNotColor = errors.New(`is not a colour; write it like "#1f6feb", in quotes`)

// ParseColor reads "#rrggbb", and returns it in lower case. The result is safe in a style sheet.
func ParseColor(text string) (string, error) {
	digits, ok := strings.CutPrefix(text, "#")
	if rgb, err := hex.DecodeString(digits); !ok || err != nil || len(rgb) != 3 {
		return "", errNotColor
	}
	return strings.ToLower(text), nil
}
