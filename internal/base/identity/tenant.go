package identity

import (
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Tenant is one customer of the app, with hosts and users of its own. The default tenant is no row: it is a nil *Tenant.
type Tenant struct {
	ID           string `json:"id"`
	Slug         string `json:"slug"`
	Name         string `json:"name"`
	Domain       string `json:"domain"`
	CustomDomain string `json:"custom_domain"`
	// OpenSignup lets anyone register on the tenant's hosts, and so join it.
	OpenSignup bool `json:"open_signup"`
	// Each part of the brand that is not empty replaces its setting on the tenant's hosts.
	BrandName       string    `json:"brand_name"`
	BrandColor      string    `json:"brand_color"`
	BrandLogoDigest string    `json:"brand_logo_digest" doc:"Changes with the logo. Empty without one."`
	CreatedAt       time.Time `json:"created_at"`
}

// MaxName is the length of the longest name of a group or tenant, in characters.
const MaxName = 255

// The shapes of a group's or tenant's slug and id.
var (
	SlugFormat = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)
	IDFormat   = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
)

// IsUUID reports whether s has the shape of a group's or tenant's id, which no slug has.
func IsUUID(s string) bool { return IDFormat.MatchString(s) }

// CheckSlug refuses a slug that would not do in a host name or a header, or could be taken for an id.
func CheckSlug(slug string) error {
	if !SlugFormat.MatchString(slug) || IsUUID(slug) {
		return Invalid("slug", "The slug must be 1 to 63 lower-case letters, digits and inner dashes, and not a UUID.")
	}
	return nil
}

// ParseName returns the name of a group or tenant, trimmed. An empty one becomes fallback.
func ParseName(name, fallback string) (string, error) {
	if name = strings.TrimSpace(name); name == "" {
		return fallback, nil
	}
	if !IsText(name) || utf8.RuneCountInString(name) > MaxName {
		return "", Invalid("name", "The name must be one line of at most %d characters.", MaxName)
	}
	return name, nil
}

// SlugOf makes a slug of a name: "Café & Co" gives "cafe-co". It is empty if the name has no Latin letter or digit.
func SlugOf(name string) string {
	plain := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) || r == '\'' || r == '’' {
			return -1
		}
		return r
	}, norm.NFD.String(strings.ReplaceAll(strings.ToLower(name), "ß", "ss")))
	words := strings.FieldsFunc(plain, func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') })
	slug := strings.Join(words, "-")
	return strings.TrimSuffix(slug[:min(len(slug), 63)], "-")
}
