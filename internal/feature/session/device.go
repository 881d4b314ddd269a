package session

import (
	"cmp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Each list is in the order that tells them apart: Edge also says Chrome, and Chrome also says Safari.
var (
	browsers = [][2]string{
		{"Edg", "Edge"},
		{"OPR/", "Opera"},
		{"SamsungBrowser/", "Samsung Internet"},
		{"Firefox/", "Firefox"},
		{"FxiOS/", "Firefox"},
		{"Chrome/", "Chrome"},
		{"CriOS/", "Chrome"},
		{"Safari/", "Safari"},
	}
	systems = [][2]string{
		{"iPhone", "iPhone"},
		{"iPad", "iPad"},
		{"Android", "Android"},
		{"Windows", "Windows"},
		{"CrOS", "ChromeOS"},
		{"Macintosh", "macOS"},
		{"Linux", "Linux"},
	}
)

// Device names a user agent well enough for a person to recognise their own: "Firefox on Linux", or "curl".
func Device(userAgent string) string {
	first := func(list [][2]string) string {
		for _, entry := range list {
			if strings.Contains(userAgent, entry[0]) {
				return entry[1]
			}
		}
		return ""
	}
	name := first(browsers)
	if name == "" {
		product, _, _ := strings.Cut(userAgent, "/")
		name = cmp.Or(identity.CleanText(product, 40), "Unknown device")
	}
	if system := first(systems); system != "" {
		return name + " on " + system
	}
	return name
}
