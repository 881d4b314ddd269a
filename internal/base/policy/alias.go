package policy

import (
	"cmp"
	"slices"
	"strings"
)

// With strip_prefix, one path of an app can have several addresses: /admin, /pub/admin, wiki.example.com/admin.
// Those are its aliases. A request whose prefix is stripped must pass the rules of them all.

var errEmptyStart = badPath("would begin with two slashes once its prefix is taken off")

// entrance is a rule that may give an app another address, since it names a host or strips a prefix.
type entrance struct {
	host string
	Destination
}

// SetServers tells the Table which upstreams are the same server: those with the same value here.
// The key "" is the default upstream. Call it before the Table is used.
func (t *Table) SetServers(servers map[string]string) { t.servers = servers }

// SameApp reports whether two destinations may be one app. On one server, only two different names tell apps apart.
func (t *Table) SameApp(a, b Destination) bool {
	return cmp.Or(t.servers[a.Upstream], a.Upstream) == cmp.Or(t.servers[b.Upstream], b.Upstream) &&
		(a.UpstreamHost == "" || b.UpstreamHost == "" || BareHost(a.UpstreamHost) == BareHost(b.UpstreamHost))
}

// aliasConditions returns what the rules ask for at the aliases of a request that goes to own, and which rules do.
// host is as Table.conditions takes it.
func (t *Table) aliasConditions(host string, methods []string, raw string, own Destination) (all conditions, rules []string, err error) {
	appPath := own.AppPath(raw)
	// Many apps would take what follows for a host, and the rest for the path.
	if slices.ContainsFunc(appendSpellings(nil, appPath), func(s string) bool { return strings.HasPrefix(s, "//") }) {
		return all, nil, errEmptyStart
	}
	hosts, prefixes := []string{host}, []string{""}
	for _, e := range t.entrances {
		if e.Upstream == "" || t.SameApp(e.Destination, own) {
			hosts, prefixes = appendNew(hosts, cmp.Or(e.host, host)), appendNew(prefixes, e.StripPrefix)
		}
	}

	all = unconditional
	for _, aliasHost := range hosts {
		for _, prefix := range prefixes {
			if aliasHost == host && prefix == own.StripPrefix {
				continue
			}
			isAlias := func(d Destination) bool { return d.StripPrefix == prefix && t.SameApp(d, own) }
			for _, spelling := range appendSpellings(nil, prefix+appPath) {
				decoded := decode(spelling)
				t.eachReading(aliasHost, methods, decoded, func(trie *node, r reading) {
					for _, ranked := range guards(trie, r, isAlias) {
						all, rules = all.and(mergeRanked(ranked, decoded)), appendNew(rules, ranked[0].route.rule)
					}
				})
			}
		}
	}
	return all, rules, nil
}

// guards returns the rules that match a reading, from the best-ranked one that leads to a wanted destination.
// Where rules that tie leave that in doubt, it returns such a list for each one that could be it.
func guards(trie *node, r reading, wanted func(Destination) bool) (lists [][]*entry) {
	for ranked := trie.appendMatches(nil, r); len(ranked) > 0; ranked = ranked[1:] {
		var d Destination
		for _, e := range ranked {
			d = d.or(e.route.destination)
		}
		if slices.ContainsFunc(ranked, func(e *entry) bool { return e.ambiguous }) {
			lists = append(lists, ranked)
		} else if wanted(d) {
			return append(lists, ranked)
		}
	}
	return lists
}
