package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Label returns what people see for a feature or a meter: its label, or else its name.
func (s *Settings) Label(name string) string { return cmp.Or(s.Labels[name], name) }

// Features returns every plan's features, each once, in the order that the plans first list them.
func (s *Settings) Features() (names []string) {
	for _, plan := range s.Plans {
		for _, name := range plan.Features {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

func (r resolver) resolveLabels() {
	r.Labels = maps.Clone(r.Labels)
	known := append(r.Features(), sortedKeys(r.Meters)...)
	for _, name := range sortedKeys(r.Labels) {
		key, label := childKey("labels", name), strings.TrimSpace(r.Labels[name])
		r.checkName(key, name, map[string]bool{})
		r.checkKnown(key, name, "feature or meter", known, "a plan's features or to meters")
		switch {
		case label == "":
			r.fault(key, "is empty; give the words that people see, or remove it")
		case !identity.IsText(label):
			r.fault(key, "has a control character; write one line of text")
		}
		r.Labels[name] = label
	}
}
