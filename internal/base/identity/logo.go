package identity

import (
	"bytes"
	"encoding/xml"
	"net/http"
)

// MaxLogo is the size of the largest logo, in bytes.
const MaxLogo = 256 << 10

// ErrBadLogo refuses a file for which LogoType has no answer.
var ErrBadLogo = Invalid("brand_logo", "The logo must be a PNG, JPEG, WebP or SVG image of at most 256 KiB.")

// LogoType returns the media type of a logo by its content, or "" if the file cannot be one.
func LogoType(file []byte) string {
	if len(file) > MaxLogo {
		return ""
	}
	if kind := http.DetectContentType(file); kind == "image/png" || kind == "image/jpeg" || kind == "image/webp" {
		return kind
	}
	for document := xml.NewDecoder(bytes.NewReader(file)); ; {
		token, err := document.Token()
		root, isRoot := token.(xml.StartElement)
		switch {
		case root.Name == xml.Name{Space: "http://www.w3.org/2000/svg", Local: "svg"}:
			return "image/svg+xml"
		case isRoot || err != nil:
			return ""
		}
	}
}
