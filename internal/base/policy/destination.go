package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Destination says where an allowed request goes, and how it is changed on the way.
type Destination struct {
	// Upstream is "" for the default one.
	Upstream string
	// UpstreamHost is "" if the app sees the client's Host.
	UpstreamHost string
	// StripPrefix is the whole segments that are taken off the path, or "".
	StripPrefix string
}

func (r Rule) destination() Destination {
	return Destination{Upstream: r.Upstream, UpstreamHost: r.UpstreamHost, StripPrefix: strings.TrimSuffix(r.StripPrefix, "/")}
}

// or fills in what d leaves unset from a rule that ranks lower. What that says about another upstream does not count.
func (d Destination) or(lower Destination) Destination {
	if d.Upstream != "" && d.Upstream != lower.Upstream {
		return d
	}
	return Destination{
		Upstream:     lower.Upstream,
		UpstreamHost: cmp.Or(d.UpstreamHost, lower.UpstreamHost),
		StripPrefix:  cmp.Or(d.StripPrefix, lower.StripPrefix),
	}
}

// AppPath returns what the app gets of the encoded path that d was matched for.
// It counts segments, since the client may have encoded the prefix's letters.
func (d Destination) AppPath(raw string) string {
	for range strings.Count(d.StripPrefix, "/") {
		_, rest, _ := strings.Cut(raw[1:], "/")
		raw = "/" + rest
	}
	return raw
}

// checkStripPrefix says what is wrong with a rule's strip_prefix, or returns "".
func checkStripPrefix(r Rule, p pattern) string {
	if r.StripPrefix == "" {
		return ""
	}
	prefix, hasSlash := strings.CutPrefix(r.destination().StripPrefix, "/")
	segments := strings.Split(prefix, "/")
	if !hasSlash || slices.ContainsFunc(segments, func(s string) bool { return !identity.IsMadeOf(s, "-._~") }) {
		return `is not a plain path; write it like /grafana, with only letters, digits and "-._~" between the slashes`
	}
	if len(segments) > len(p.segments) || !slices.Equal(segments, p.segments[:len(segments)]) {
		return "is not how the path in match begins; give whole segments of that path, and no wildcard"
	}
	return ""
}

// DestinationOf returns where the requests go for which a rule ranks first.
func (t *Table) DestinationOf(r Rule) Destination {
	p, err := parsePattern(r.Match)
	if err != nil {
		return r.destination()
	}
	// This segment is one that no rule names.
	const other = "\n"
	path := ""
	for _, segment := range p.segments {
		path += "/" + cmp.Or(segment, other)
	}
	switch p.end {
	case endSubtree:
		path += "/" + other
	case endSlash:
		path += "/"
	}
	return t.route(reading{scope: p.scope, path: path}).destination
}
