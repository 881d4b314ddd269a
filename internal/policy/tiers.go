package policy

import "slices"

const (
	// maxTiers is the number of bits in a tierSet.
	maxTiers = 64
	// readyTiers is how many tiers have every one of their combinations listed in advance.
	readyTiers = 10
)

// tierSet is a set of rate tiers, one bit each, so that merging two allocates nothing.
type tierSet uint64

// tierIndex turns tier names into sets, and back.
type tierIndex struct {
	names []string   // by bit
	ready [][]string // by set
}

func indexTiers(rules []Rule) *tierIndex {
	x := &tierIndex{}
	for _, r := range rules {
		if r.RateLimit != "" && len(x.names) < maxTiers && !slices.Contains(x.names, r.RateLimit) {
			x.names = append(x.names, r.RateLimit)
		}
	}
	for set := range tierSet(1) << min(len(x.names), readyTiers) {
		x.ready = append(x.ready, x.list(set))
	}
	return x
}

// set returns the set of one tier. It is empty for a name that is not in the index.
func (x *tierIndex) set(name string) tierSet {
	if bit := slices.Index(x.names, name); bit >= 0 {
		return 1 << bit
	}
	return 0
}

// list names the tiers in a set, in the order in which the rules first name them.
func (x *tierIndex) list(set tierSet) []string {
	if set < tierSet(len(x.ready)) {
		return x.ready[set]
	}
	var names []string
	for bit, name := range x.names {
		if set&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return slices.Clip(names)
}
