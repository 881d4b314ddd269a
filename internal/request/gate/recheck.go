package gate

import (
	"cmp"
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// This file decides again on a visit that is under way, by the newest settings.

// decisionHolds reports from memory that neither the caller nor the settings have changed.
func (v *Visit) decisionHolds() bool {
	g, p := v.gate.front.current.Load(), v.stream.principal.Load()
	return cmp.Or(v.stream.decidedBy.Load(), v.gate) == g && (p == nil || g.authn.Holds(p, v.token))
}

// recheck decides again by the database.
func (v *Visit) recheck(ctx context.Context) (err error) {
	g, s := v.gate.front.current.Load(), &v.stream
	var needs *policy.Needs
	if g != v.gate && !v.lone {
		if needs, err = v.needsUnder(ctx, g); err != nil {
			return err
		}
	}
	var id *identity.Identity
	p := s.principal.Load()
	if last := p; last != nil {
		if p, err = g.authn.Reload(ctx, last); identity.IsOutage(err) && last.IssuerTokenExpired(g.settings.Now()) {
			return session.ErrTokenEnded.Saying("The identity provider's token has expired, and could not be renewed.")
		} else if err != nil {
			return err
		}
		id = &p.Identity
	}
	if err := v.stillAdmits(cmp.Or(needs, &v.needs), id); err != nil {
		return err
	}
	s.mu.Lock() // Two checks may end at once, and these two belong together.
	defer s.mu.Unlock()
	s.principal.Store(p)
	s.decidedBy.Store(g)
	return nil
}

// needsUnder returns what a newer gate's rules ask. The body has been read, so a group that only they look for is missing.
func (v *Visit) needsUnder(ctx context.Context, g *Gate) (*policy.Needs, error) {
	again := &Visit{Context: ctx, gate: g, method: v.method, host: v.host, path: v.path, overrides: v.overrides}
	needs, err := again.match()
	if err != nil {
		return nil, err
	}
	needs.Client, needs.Groups = v.needs.Client, slices.Clone(needs.Groups)
	for i, group := range needs.Groups {
		sameSource := func(g policy.GroupNeed) bool { return g.In == group.In && g.Name == group.Name }
		if j := slices.IndexFunc(v.needs.Groups, sameSource); j >= 0 && group.In != policy.InPath {
			needs.Groups[i].Value = v.needs.Groups[j].Value
		}
	}
	switch {
	case needs.HasTools() && v.isUpgrade():
		return nil, errToolsBySocket
	case needs.HasTools() && !v.needs.HasTools() && v.R.ContentLength != 0:
		return nil, errToolsAreNew
	}
	if p := v.stream.principal.Load(); p != nil {
		again.needs, again.token = needs, v.token
		return &needs, again.checkAudience(p)
	}
	return &needs, nil
}

// stillAdmits applies needs, and all else that the visit has passed, to the caller as they are now. id is nil for no one.
func (v *Visit) stillAdmits(needs *policy.Needs, id *identity.Identity) error {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	err := policy.Decide(*needs, id)
	if id != nil && v.tenant != nil && v.tenant.ID != id.TenantID {
		err = identity.ErrWrongTenant
	}
	if v.message != nil {
		if tool, named := needs.OfTool(v.message.Tool); named {
			err = cmp.Or(err, policy.Decide(tool, id))
		}
	}
	for _, needs := range s.required {
		err = cmp.Or(err, policy.Decide(needs, id))
	}
	if err == nil && id != nil && s.uploading && !keepsRights(id, &s.told.Identity) {
		err = errRightsChanged
	}
	return err
}
