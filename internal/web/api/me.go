package api

import (
	"cmp"
	"encoding/json"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type me struct {
	User              *users.Overview       `json:"user,omitempty" doc:"Absent for a key."`
	Sub               string                `json:"sub" doc:"The provider's id for the user, or else Gatehouse's."`
	Name              string                `json:"name" doc:"Empty for a key, as are email and preferred_username."`
	Email             string                `json:"email" doc:"Empty until it is confirmed."`
	PreferredUsername string                `json:"preferred_username"`
	Groups            []identity.Membership `json:"groups"`
	Roles             []string              `json:"roles" doc:"The roles in the provider's token."`
	ExpiresIn         *int                  `json:"expires_in" doc:"Seconds until a refresh is due; null for a key that does not expire."`
	Usage             map[string]plan.Usage `json:"usage" doc:"By meter."`
	PlanDetails       *planInfo             `json:"plan_details" doc:"Null for a key, and if there are no plans."`
}

func (a *API) me(v *gate.Visit, _ *none) (*me, error) {
	id := v.Identity()
	reply := &me{
		Sub: id.Subject, Groups: append([]identity.Membership{}, id.Groups...), Roles: append([]string{}, id.ProviderRoles...),
		Usage: map[string]plan.Usage{},
	}
	if id.IsKey() {
		return reply, nil
	}
	u, err := a.Users.Get(v, id.UserID)
	if reply.User, err = a.Users.Overview(v, u, err); err != nil {
		return nil, err
	}
	reply.Name, reply.Email, reply.PreferredUsername = reply.User.Name, reply.User.ConfirmedEmail(), reply.User.PreferredUsername
	// This request's own token counts, not the last that was seen.
	reply.User.Role, reply.User.Permissions = cmp.Or(id.Role, a.Settings.AdminRole(id.Admin)), append([]string{}, id.Permissions...)
	reply.User.Tenant, reply.User.Groups = id.Tenant, reply.Groups
	if id.Attributes != nil {
		reply.User.Attributes = id.Attributes
	}
	reply.User.Plan, reply.PlanDetails = id.Plan, a.planOf(plan.Highest(a.Settings, id.Plan))
	if reply.Usage, err = a.Meters.Usage(v, id.UserID, id.Plan); err != nil {
		return nil, err
	}
	if id.IsDelegated() {
		reply.User.IsAdmin = false
	}
	expiry := id.ExpiresAt
	if expiry.IsZero() {
		return reply, nil
	}
	if id.Credential == identity.Cookie {
		// A refresh moves this without touching the cached identity.
		expiry, err = a.Sessions.ExpiryOf(v, id.SessionID)
	}
	reply.ExpiresIn = new(a.secondsUntil(expiry))
	return reply, err
}

// ProfilePatch has identity.Profile's fields. One that is absent or null stays as it is.
type ProfilePatch struct {
	Name              *string `json:"name,omitempty"`
	FirstName         *string `json:"first_name,omitempty"`
	LastName          *string `json:"last_name,omitempty"`
	PreferredUsername *string `json:"preferred_username,omitempty"`
	PhoneNumber       *string `json:"phone_number,omitempty"`
	Country           *string `json:"country,omitempty"`
	City              *string `json:"city,omitempty"`
	Address           *string `json:"address,omitempty"`
	ZipCode           *string `json:"zip_code,omitempty"`
	Avatar            *string `json:"avatar,omitempty"`
}

// given returns the fields that are present, by name.
func (p ProfilePatch) given() (patch users.ProfilePatch) {
	data, _ := json.Marshal(p) // It is only strings.
	_ = json.Unmarshal(data, &patch)
	return patch
}

type updateMeRequest struct {
	ProfilePatch
	Email *string `json:"email,omitempty" doc:"Takes effect once the code mailed there is confirmed. Needs a recent sign-in."`
}

func (a *API) updateMe(v *gate.Visit, in *updateMeRequest) (*userNotice, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	switch u, pending, err := a.Profiles.Update(v, in.given(), in.Email, by); {
	case err != nil:
		return nil, err
	case pending:
		return a.notice(v, u, "The new address takes effect once you confirm the code that was mailed to it.")
	default:
		return a.notice(v, u, "Profile saved.")
	}
}

func (a *API) deleteMe(v *gate.Visit, _ *none) (*message, error) {
	by, err := person(v)
	if err == nil {
		err = a.Manage.DeleteSelf(v, by)
	}
	if err != nil {
		return nil, err
	}
	v.ClearSession()
	return &message{"Account deleted."}, nil
}
