package authn

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// maxGroupsText keeps the identity headers within what proxies and servers take by default.
const maxGroupsText = 2 << 10

// Principal is a caller whose credential has been accepted. It is shared between requests, and never changes.
type Principal struct {
	identity.Identity
	Text Text
	// HeaderValues is where the gate keeps the identity headers that it has prepared.
	HeaderValues atomic.Pointer[string]
	// CSRF is the session's CSRF token, if the credential is a cookie.
	CSRF string
	// CookieHost is the one host at which that cookie works, or empty if it is not bound to one.
	CookieHost string
	// Rights is what the provider's token says.
	Rights sso.Rights
	// Shared marks a token of shared_secret, which has no session.
	Shared bool
	// Launch is set for a launch token.
	Launch *session.Launch
	// Delegation is set for a personal key and for an OAuth token.
	Delegation *store.Delegation
	// MakerID is the user who made a group key, unless they are gone.
	MakerID string

	// snapshot is nil for a key from the settings.
	*snapshot
	// issuedAt is when the provider issued the credential, in Unix nanoseconds.
	issuedAt int64
	// validUntil is when the credential must be looked at again.
	validUntil time.Time
	// issuerUntil is when the outside issuer's token that the rights come from expires.
	// It is zero if the rights rest on Gatehouse's database alone.
	issuerUntil time.Time
	// providerCheck is nil if there is no provider to ask.
	providerCheck *providerCheck
	// providerToken is the token to ask the provider about, if that is not the one that the request carries.
	providerToken string
	// reload reads it anew, for a request that is still under way. The Authenticator may be one with newer settings.
	reload    func(context.Context, *Authenticator, sessionReader) (*Principal, error)
	assertion atomic.Pointer[assertion]
}

// snapshot is what the database said about a session or a key, and when. A session's tokens share it.
type snapshot struct {
	topic store.Topic
	mark  store.Mark
	// makerTopic is that of a group key's maker, whose plan it has.
	makerTopic store.Topic
	// refusal is set if the user is locked or the session has ended. Caching it spares the database.
	refusal error
	// byCookie says that the session holds the provider's tokens, and Gatehouse renews them.
	byCookie bool
	// set is the user's role and tenant as an admin has set them, which count where a token names none.
	set struct{ role, tenant, tenantID string }
	// groups are all that the user is in, in whichever tenant.
	groups store.Memberships
	// isAdmin is the user's mark, whether or not admin_mfa lets them use it.
	isAdmin bool
	// secondFactor is the session's.
	secondFactor store.FactorCheck
	// ownPlan is the plan that the user has whatever their role.
	ownPlan string

	// uses is where a use of usedID is noted, if anywhere.
	uses      *store.Uses
	usedID    string
	touchedAt atomic.Int64
}

// Text is the parts of an Identity that take work to put into a header.
type Text struct {
	Name, Permissions, Groups string
	// GroupsOmitted is "true" if Groups would have been too long.
	GroupsOmitted string
}

// TextOf does that work.
func TextOf(id *identity.Identity) Text {
	groups := make([]string, len(id.Groups))
	for i, g := range id.Groups {
		groups[i] = g.Slug + ":" + string(g.Role)
	}
	t := Text{
		// QueryEscape leaves the fewest signs as they are, and with %20 for its + every decoder agrees.
		Name:        strings.ReplaceAll(url.QueryEscape(id.Name), "+", "%20"),
		Permissions: strings.Join(id.Permissions, ","), Groups: strings.Join(groups, ","),
	}
	if len(t.Groups) > maxGroupsText {
		t.Groups, t.GroupsOmitted = "", "true"
	}
	return t
}

func (p *Principal) accepted() (*Principal, error) {
	if p.refusal != nil {
		return nil, p.refusal
	}
	return p, nil
}

// principalOf returns what holds of a user whichever way they came. They were read after mark.
func (a *Authenticator) principalOf(ctx context.Context, user *identity.User, credential identity.Credential, mark store.Mark) (*Principal, error) {
	groups, err := a.db.Memberships(ctx, user.ID)
	if err != nil {
		return nil, err
	}
	p := &Principal{
		Identity: identity.Identity{
			UserID: user.ID, Subject: user.ID, Credential: credential,
			Email: user.ConfirmedEmail(), Username: cmp.Or(user.ProviderUsername, user.ConfirmedEmail()), Name: user.DisplayName(),
		},
		snapshot: &snapshot{topic: a.feed.Topic(user.ID), mark: mark, refusal: user.Usable(), groups: groups[user.ID], isAdmin: user.IsAdmin},
	}
	p.ownPlan = plan.Highest(a.settings, user.GrantedPlan, user.PaidPlan).ID
	if p.set.role = user.Role; user.TenantID != "" {
		t, err := a.TenantNamed(ctx, "tenant", user.TenantID)
		if err != nil {
			return nil, err
		}
		p.set.tenant, p.set.tenantID = t.Slug, t.ID
	}
	return p, a.grant(ctx, p, sso.Rights{})
}

// grant gives a principal that is not shared yet the role, plan, tenant, groups and attributes that follow from a token's rights.
func (a *Authenticator) grant(ctx context.Context, p *Principal, r sso.Rights) error {
	role := a.settings.FirstRole(a.settings.ClaimedRole(r.Roles), p.set.role)
	p.Rights, p.ProviderRoles, p.Attributes = r, r.Roles, r.Attributes
	p.Role, p.Permissions = role.Name, role.Permissions
	held := plan.Highest(a.settings, p.ownPlan, role.Plan)
	p.Plan, p.Features = held.ID, held.Features
	p.Tenant, p.TenantID = p.set.tenant, p.set.tenantID
	if r.Tenant != "" {
		t, err := a.TenantNamed(ctx, sso.TenantClaim, r.Tenant)
		if errors.Is(err, identity.ErrBadRequest) {
			t, err = tenant.Claimed(ctx, a.db.Reader, r.Tenant)
		}
		if err != nil {
			return err
		}
		p.Tenant, p.TenantID = cmp.Or(t.Slug, p.Tenant), cmp.Or(t.ID, p.TenantID)
	}
	groups := p.groups
	if len(r.Groups) > 0 {
		claimed, err := a.db.MembershipsFrom(ctx, r.Groups)
		if err != nil {
			return err
		}
		groups = groups.With(claimed)
	}
	p.Groups = groups.In(p.TenantID)
	p.Text = TextOf(&p.Identity)
	return a.grantFactor(ctx, p)
}

// grantFactor settles whether p has passed a second factor, by its session or by its token.
func (a *Authenticator) grantFactor(ctx context.Context, p *Principal) error {
	by := p.secondFactor
	if by == store.NotChecked && p.Rights.MFA {
		by = store.CheckedByProvider
	}
	passed, err := a.sessions.FactorCounts(ctx, p.UserID, by)
	a.setMFA(p, passed)
	return err
}

// setMFA is the one place where a user becomes an admin, so that nothing past authn can forget admin_mfa.
func (a *Authenticator) setMFA(p *Principal, passed bool) {
	p.MFA = passed
	p.AdminAwaitsMFA = p.isAdmin && a.settings.AdminMFA && !passed
	p.Admin = p.isAdmin && !p.AdminAwaitsMFA
}

// principalAsLastSeen is principalOf with the role and tenant of the user's last token from the provider.
func (a *Authenticator) principalAsLastSeen(ctx context.Context, user *identity.User, mark store.Mark) (*Principal, error) {
	p, err := a.principalOf(ctx, user, identity.Token, mark)
	if err != nil {
		return nil, err
	}
	p.set.role = a.settings.LastRole(user).Name
	return p, a.grant(ctx, p, sso.Rights{Tenant: user.ClaimedTenantID})
}

// As returns a user as their next request would find them, by the last token that was seen. It is for explaining.
// mfa is whether their session is to have passed a second factor.
func (a *Authenticator) As(ctx context.Context, user *identity.User, mfa bool) (*Principal, error) {
	p, err := a.principalAsLastSeen(ctx, user, a.feed.Mark())
	if err != nil {
		return nil, err
	}
	a.setMFA(p, mfa)
	return p.accepted()
}
