package gate

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Require holds the caller of one of Gatehouse's own routes to a further rule, now and when a write commits.
// It is for a route on which what is asked for decides who may ask.
func (v *Visit) Require(rule policy.Rule) error {
	rule.Sensitive = v.method != http.MethodGet
	return v.require(policy.NeedsOf(rule), v.R)
}

// AsAdmin reports whether the caller is a system admin. If so, a write commits only while they are one.
func (v *Visit) AsAdmin() (bool, error) {
	if !v.Identity().Admin {
		return false, nil
	}
	return true, v.Require(policy.Rule{Admin: true})
}
