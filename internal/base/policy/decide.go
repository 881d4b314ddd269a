package policy

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Decide returns nil if the caller satisfies n, and otherwise the refusal. A nil id is an anonymous caller.
// What takes I/O is left to the gate: Sensitive, RateLimits and Meters.
func Decide(n Needs, id *identity.Identity) error {
	return (&evaluation{}).run(&n, id)
}

// Step is one check that Decide makes.
type Step struct {
	// Text says what the check asks for.
	Text   string
	Passed bool
}

// Explain returns the checks that Decide makes, in order. Decide refuses if, and only if, the last one failed.
func Explain(n Needs, id *identity.Identity) []Step {
	e := evaluation{explain: true}
	_ = e.run(&n, id) // the last step says the same
	return e.steps
}

// evaluation is one run of the decision.
type evaluation struct {
	explain bool
	steps   []Step
}

// holds returns passed. It calls text only to explain, so that a decision spends nothing on words.
func (e *evaluation) holds(passed bool, text func() string) bool {
	if e.explain {
		e.steps = append(e.steps, Step{text(), passed})
	}
	return passed
}

func (e *evaluation) holdsThat(passed bool, text string) bool {
	return e.holds(passed, func() string { return text })
}

var (
	errNeedsAdmin  = identity.ErrForbidden.Saying("This needs a system admin.")
	errNoKeys      = identity.ErrForbidden.Saying("This route does not take a group's API key.")
	errNetwork     = identity.ErrForbidden.Saying("This is open only to certain networks, and you are not on one of them.")
	errNoAddress   = identity.ErrForbidden.Saying("This is open only to certain networks, and your IP address is not known.")
	errNotListed   = identity.ErrForbidden.Saying("This is open only to certain people, and your email address is not listed.")
	errNoEmail     = identity.ErrForbidden.Saying("This is open only to certain people, by email address, and yours is not confirmed.")
	errKeyHasNoMFA = identity.ErrMFARequired.Saying("This needs a sign-in with a second factor, which no key or OAuth token has.")
	errAdminMFA    = identity.ErrMFARequired.Saying("To act as an admin here, you need a sign-in with a second factor.")
)

// IsOutsideNetworks reports whether err refuses a client for where it is, so that no sign-in can help.
func IsOutsideNetworks(err error) bool {
	return identity.IsExactly(err, errNetwork) || identity.IsExactly(err, errNoAddress)
}

// InNetworks reports whether the client passes n's networks. If not, Decide refuses whoever is calling.
func (n *Needs) InNetworks() bool {
	client := n.Client.Unmap().WithZone("")
	for _, networks := range n.Networks {
		if !slices.ContainsFunc(networks, func(p netip.Prefix) bool { return p.Contains(client) }) {
			return false
		}
	}
	return true
}

func (e *evaluation) run(n *Needs, id *identity.Identity) error {
	if err := e.checkNetworks(n); err != nil {
		return err
	}
	if n.Public && !n.hasConditions() {
		e.holdsThat(true, "The route is public")
		return nil
	}
	if !e.holdsThat(id != nil, "The caller is signed in") {
		return identity.ErrUnauthenticated
	}
	for _, g := range n.Groups {
		if !e.holds(g.Value != "", func() string { return "A group is named in " + g.source() }) {
			return identity.Invalid(g.Name, "The request names no group. Give its id or slug in %s.", g.source())
		}
	}
	// The second factor comes last, so that no one sets it up only to be refused for something else.
	if err := e.checkRights(n, id); err != nil || !n.MFA {
		return err
	}
	switch {
	case e.holdsThat(id.MFA && !id.IsKey() && !id.IsDelegated(), "The session has passed a second factor"):
		return nil
	case id.IsKey(), id.IsDelegated():
		return errKeyHasNoMFA
	}
	return identity.ErrMFARequired
}

func (e *evaluation) checkNetworks(n *Needs) error {
	switch {
	case len(n.Networks) == 0:
		return nil
	case !n.Client.IsValid():
		e.holdsThat(false, "The client's IP address is known")
		return errNoAddress
	case !e.holds(n.InNetworks(), func() string { return fmt.Sprintf("The client's IP address, %s, is in the route's networks", n.Client) }):
		return errNetwork
	}
	return nil
}

// checkRights checks what follows from who the caller is.
func (e *evaluation) checkRights(n *Needs, id *identity.Identity) error {
	if id.Credential == identity.StaticKey {
		e.holdsThat(true, "The static key passes every condition but mfa and networks")
		return nil
	}
	if id.Credential == identity.GroupKey && !e.holdsThat(n.APIKeys, "The route takes group keys") {
		return errNoKeys
	}
	if n.Admin && !e.holdsThat(id.Admin, "The caller is a system admin") {
		return e.unlessAdminAwaitsMFA(id, errNeedsAdmin)
	}
	if id.Credential == identity.InternalKey {
		e.holdsThat(true, "The internal key passes every condition but admin, mfa and networks")
		return nil
	}
	if err := e.checkAccess(n, id); err != nil {
		return e.unlessAdminAwaitsMFA(id, err)
	}
	for _, feature := range n.Features {
		if !e.holds(slices.Contains(id.Features, feature), func() string { return "The caller's plan has the feature " + feature }) {
			return n.upgrade()
		}
	}
	return nil
}

// unlessAdminAwaitsMFA returns refusal, unless the caller would be spared it after a second factor.
func (e *evaluation) unlessAdminAwaitsMFA(id *identity.Identity, refusal error) error {
	if !id.AdminAwaitsMFA {
		return refusal
	}
	if e.explain {
		e.steps[len(e.steps)-1].Text += " (under admin_mfa, an admin counts as one only after a second factor)"
	}
	return errAdminMFA
}

// checkAccess checks the conditions that a system admin is spared.
func (e *evaluation) checkAccess(n *Needs, id *identity.Identity) error {
	if id.Admin && len(n.Groups)+len(n.MemberOf)+len(n.Users)+len(n.Roles)+len(n.Permissions) > 0 {
		e.holdsThat(true, "A system admin passes group, user, role and permission conditions")
		return nil
	}
	for _, g := range n.Groups {
		err := id.CanAccessGroup(g.Value, g.Role)
		if !e.holds(err == nil, func() string { return fmt.Sprintf("The caller is %s of the group %q", g.Role, g.Value) }) {
			return err
		}
	}
	for _, slugs := range n.MemberOf {
		anyOf := func() string { return strings.Join(slugs, " or ") }
		member := slices.ContainsFunc(id.Groups, func(m identity.Membership) bool { return slices.Contains(slugs, m.Slug) })
		if !e.holds(member, func() string { return "The caller is in the group " + anyOf() }) {
			return identity.ErrForbidden.Saying("Only members of the group %s may do this.", anyOf())
		}
	}
	if len(n.Users) > 0 && !e.holdsThat(id.Email != "", "The caller has a confirmed email") {
		return errNoEmail
	}
	for _, users := range n.Users {
		if !e.holds(listsEmail(users, id.Email), func() string { return "The caller's email is " + strings.Join(users, " or ") }) {
			return errNotListed
		}
	}
	for _, roles := range n.Roles {
		anyOf := func() string { return strings.Join(roles, " or ") }
		if !e.holds(id.Role != "" && slices.Contains(roles, id.Role), func() string { return "The caller has the role " + anyOf() }) {
			return identity.ErrForbidden.Saying("This needs the role %s.", anyOf())
		}
	}
	for _, permission := range n.Permissions {
		if !e.holds(slices.Contains(id.Permissions, permission), func() string { return "The caller has the permission " + permission }) {
			return identity.ErrForbidden.Saying("This needs the permission %s.", permission)
		}
	}
	return nil
}

// upgrade is the refusal for a missing feature. It names the lowest plan that has all of n's, so that one move will do.
func (n *Needs) upgrade() error {
	for _, plan := range n.plans {
		if !slices.ContainsFunc(n.Features, func(feature string) bool { return !slices.Contains(plan.Features, feature) }) {
			return identity.ErrFeature.Saying("This feature requires the %s plan or higher", plan.ID).Requiring(plan.ID)
		}
	}
	return identity.ErrFeature
}
