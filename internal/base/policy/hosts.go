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
