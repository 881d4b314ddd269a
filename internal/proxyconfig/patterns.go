package proxyconfig

import (
	"regexp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has the paths and patterns that the templates print. The regular expressions mean the same to RE2 and PCRE.

// VerifyPath begins every path of forward-auth, which the public must not reach.
func (st *site) VerifyPath() string { return st.settings.Path(gate.VerifyPath) }

// VerifyPattern matches the start of those paths.
func (st *site) VerifyPattern() string { return "^" + regexp.QuoteMeta(st.VerifyPath()) }

// MissingPath is a path at which Gatehouse answers 404.
func (st *site) MissingPath() string { return st.settings.Path("/api/auth/") }

// OwnPattern matches the start of the paths that Gatehouse serves itself.
func (st *site) OwnPattern() string {
	base := regexp.QuoteMeta(st.settings.BasePath)
	paths := []string{base + "/api/auth/", base + "/auth/"}
	if *st.settings.UsersAlias {
		paths = append(paths, base+"/api/users(/|$)")
	}
	if st.settings.UsesOAuth() {
		paths = append(paths, regexp.QuoteMeta(gate.ServerMetadataPath)+"$", regexp.QuoteMeta(gate.ResourceMetadataPath)+"(/|$)")
	}
	return "^(" + strings.Join(paths, "|") + ")"
}

// ClaimPattern matches the name of every header that the app must not get from a client, with any sign for a dash.
func (st *site) ClaimPattern() string {
	names := slices.Concat([]string{"X-Gatehouse-.*", "X-Forwarded-.*"}, gate.ClaimHeaders(), st.Aliases)
	anySign := strings.NewReplacer("-", "[^a-z0-9]", "_", "[^a-z0-9]")
	return "(?i)^(" + anySign.Replace(strings.ToLower(strings.Join(names, "|"))) + ")$"
}

// spellings returns a header's name with dashes, underscores and dots, for a proxy that has no patterns for names.
func spellings(name string) []string {
	var all []string
	for _, sign := range []string{"-", "_", "."} {
		all = append(all, strings.NewReplacer("-", sign, "_", sign).Replace(name))
	}
	return slices.Compact(all)
}

// hostPattern matches one of a site's hosts, in which "*" is one label.
func hostPattern(host string) string {
	return strings.Replace(regexp.QuoteMeta(host), `\*`, "[a-z0-9_-]+", 1)
}

// anyOf matches exactly these texts.
func anyOf(texts []string) string {
	var quoted []string
	for _, text := range texts {
		quoted = append(quoted, regexp.QuoteMeta(text))
	}
	return "^(" + strings.Join(quoted, "|") + ")$"
}
