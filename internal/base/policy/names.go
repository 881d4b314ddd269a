package policy

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// names are the conditions that are lists. They never change, so requests share them. nil is none.
type names struct {
	roles, groups, users                 [][]string
	networks                             [][]netip.Prefix
	permissions, features, meters, tiers []string
	tools                                []*toolSet
	unions                               *unions
}

// unions remembers what pairs of names add up to, so that only the first request to meet a pair allocates.
// Rules can overlap in too many ways to work them all out in advance.
type unions struct {
	byPair sync.Map // [2]*names to *names
	count  atomic.Int64
}

// maxUnions bounds the memory that requests for ever new overlaps can take. Past it, unions starts afresh.
const maxUnions = 1 << 14

func (r Rule) names(u *unions) *names {
	n := &names{permissions: listOf(r.Permission), features: listOf(r.Feature), meters: listOf(r.Consume), tiers: listOf(r.RateLimit), unions: u}
	if r.Roles != nil {
		n.roles = [][]string{slices.Clone(r.Roles)}
	}
	n.groups, n.users = compileList(r.Groups, parseSlug, strings.Compare), compileList(r.Users, parseUser, strings.Compare)
	n.networks, n.tools = compileList(r.Networks, ParseNetwork, netip.Prefix.Compare), compileTools(r, u)
	if n.size() == 0 {
		return nil
	}
	return n
}

func (n *names) size() int {
	return len(n.roles) + len(n.groups) + len(n.users) + len(n.networks) +
		len(n.permissions) + len(n.features) + len(n.meters) + len(n.tiers) + len(n.tools)
}

// and returns the names that are in n or in m.
func (n *names) and(m *names) *names {
	switch {
	case n == nil:
		return m
	case m == nil || m == n:
		return n
	}
	if known, ok := n.unions.byPair.Load([2]*names{n, m}); ok {
		return known.(*names)
	}
	both := &names{
		roles:       union(n.roles, m.roles, slices.Compare),
		groups:      union(n.groups, m.groups, slices.Compare),
		users:       union(n.users, m.users, slices.Compare),
		networks:    union(n.networks, m.networks, compareNetworks),
		permissions: union(n.permissions, m.permissions, strings.Compare),
		features:    union(n.features, m.features, strings.Compare),
		meters:      union(n.meters, m.meters, strings.Compare),
		tiers:       union(n.tiers, m.tiers, strings.Compare),
		tools:       union(n.tools, m.tools, compareToolSets),
		unions:      n.unions,
	}
	if both.size() == n.size() {
		both = n
	}
	if n.unions.count.Add(1)%maxUnions == 0 {
		n.unions.byPair.Clear()
	}
	n.unions.byPair.Store([2]*names{n, m}, both)
	return both
}

// union returns the items of a and b, in order and once each. It writes to neither, and may return one of them.
func union[T any](a, b []T, compare func(T, T) int) []T {
	if len(b) == 0 {
		return a
	}
	both := slices.Concat(a, b)
	slices.SortFunc(both, compare)
	return slices.Clip(slices.CompactFunc(both, func(x, y T) bool { return compare(x, y) == 0 }))
}

func listOf(name string) []string {
	if name == "" {
		return nil
	}
	return []string{name}
}
