package policy

import (
	"errors"
	"net/url"
	"slices"
	"strings"
)

// Resource is an OAuth protected resource: what a rule with OAuth matches, and the narrower rules that inherit from it.
type Resource struct {
	// Host is empty unless the rule's pattern names one.
	Host string
	// Path is the pattern's, percent-encoded.
	Path string
}

// HasPath reports whether an encoded path is the resource's own. One trailing slash makes no difference.
func (r *Resource) HasPath(path string) bool {
	return strings.TrimSuffix(path, "/") == strings.TrimSuffix(r.Path, "/")
}

func resourceOf(p pattern) (*Resource, error) {
	if len(p.wildcards) > 0 {
		return nil, errors.New("needs a pattern without {wildcards}, since that is the resource's name; write a rule for each path")
	}
	path := "/" + strings.Join(p.segments, "/")
	if p.end != endBare && len(p.segments) > 0 {
		path += "/"
	}
	return &Resource{Host: p.host, Path: (&url.URL{Path: path}).EscapedPath()}, nil
}

// Resources lists the protected resources, each once.
func (t *Table) Resources() []Resource { return t.resources }

// ResourceAt returns the resource whose own path this is, on this host. It returns nil if there is none.
func (t *Table) ResourceAt(host, path string) *Resource {
	var found *Resource
	for i, r := range t.resources {
		if r.HasPath(path) && (r.Host == BareHost(host) || (r.Host == "" && found == nil)) {
			found = &t.resources[i]
		}
	}
	return found
}

func (t *Table) addResource(r *Resource) {
	if !slices.ContainsFunc(t.resources, func(known Resource) bool { return known.Host == r.Host && known.HasPath(r.Path) }) {
		t.resources = append(t.resources, *r)
	}
}
