package policy

// Hosts returns the host of each rule whose pattern names one.
func Hosts(rules []Rule) (hosts []string) {
	for _, r := range rules {
		if p, err := parsePattern(r.Match); err == nil && p.host != "" {
			hosts = append(hosts, p.host)
		}
	}
	return hosts
}

// WholeHost returns the host of a rule that matches every request to it, and "" for any other rule.
func WholeHost(r Rule) string {
	if p, err := parsePattern(r.Match); err == nil && p.method == "" && len(p.segments) == 0 && p.end == endSubtree {
		return p.host
	}
	return ""
}
