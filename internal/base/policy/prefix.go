package policy

import (
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// MaxPrefix is the length of the longest prefix, in bytes once it is decoded.
const MaxPrefix = 1024

// ParsePrefix decodes the path that a credential is to be limited to.
func ParsePrefix(text string) (string, error) {
	prefix, err := url.PathUnescape(text)
	if err != nil || len(prefix) > MaxPrefix || CheckPath((&url.URL{Path: prefix}).EscapedPath()) != nil || strings.ContainsAny(text, "?#") {
		return "", identity.Invalid("path_prefix", "path_prefix must be a plain path of at most %d bytes, such as /reports/42/.", MaxPrefix)
	}
	return prefix, nil
}

// IsUnder reports whether an encoded path, free of dot segments, is a decoded prefix or lies under it.
func IsUnder(rawPath, prefix string) bool {
	path, err := url.PathUnescape(rawPath)
	rest, under := strings.CutPrefix(path, strings.TrimSuffix(prefix, "/"))
	return err == nil && under && (rest == "" || rest[0] == '/')
}
