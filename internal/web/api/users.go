package api

import (
	"cmp"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// ByID is the input of a route about one thing.
type ByID struct {
	ID string `json:"-" path:"id"`
}

type userList struct {
	Users []*users.Overview `json:"users"`
	Next  *string           `json:"next"`
}

func (a *API) listUsers(v *gate.Visit, in *Paging) (*userList, error) {
	users, next, err := a.DB.Users(v, in.page())
	if err != nil {
		return nil, err
	}
	list, err := a.overviews(v, users)
	return &userList{Users: list, Next: orNull(next)}, err
}

// overviews describes users, with the role that the API gives them.
func (a *API) overviews(v *gate.Visit, people []identity.User) ([]*users.Overview, error) {
	list, err := a.Users.Overviews(v, people)
	for _, o := range list {
		o.Role = cmp.Or(o.Role, a.Settings.AdminRole(o.IsAdmin))
	}
	return list, err
}

// overview describes the user that a call returned, unless that failed.
func (a *API) overview(v *gate.Visit, u *identity.User, err error) (*users.Overview, error) {
	if err != nil {
		return nil, err
	}
	list, err := a.overviews(v, []identity.User{*u})
	return list[0], err
}

type oneUser struct {
	User *users.Overview `json:"user"`
}

// withUser returns what makes a reply of a call's result.
func (a *API) withUser(v *gate.Visit) func(*identity.User, error) (*oneUser, error) {
	return func(u *identity.User, err error) (*oneUser, error) {
		user, err := a.overview(v, u, err)
		return &oneUser{user}, err
	}
}

// UserChange is what an admin can set, besides the email.
type UserChange struct {
	ProfilePatch
	Password      *string `json:"password,omitempty" doc:"A new user without one is invited by mail to choose it."`
	EmailVerified *bool   `json:"email_verified,omitempty" doc:"True spares the user confirming the address."`
	IsAdmin       *bool   `json:"is_admin,omitempty"`
	Role          *string `json:"role,omitempty" doc:"One of the roles setting. Empty is the default role. Under users_alias with no roles, admin or user, which sets is_admin."`
	Plan          *string `json:"plan,omitempty" doc:"A plan to give without payment. Empty takes it back."`
	Tenant        *string `json:"tenant,omitempty" doc:"An id or a slug. Empty is the default tenant."`
	Customer      *string `json:"stripe_customer_id,omitempty" doc:"A customer that Stripe has already, whose subscription then gives the user their plan. Empty parts the two, and cancels nothing."`
}

// prepare reads role as is_admin, where it is another spelling of that.
func (c *UserChange) prepare(a *API) error {
	if !a.Settings.AdminIsRole() || c.Role == nil || *c.Role == "" {
		return nil
	}
	isAdmin := *c.Role == config.RoleAdmin
	switch {
	case !isAdmin && *c.Role != config.RoleUser:
		return identity.Invalid("role", "role must be admin or user, since the settings have no roles.")
	case c.IsAdmin != nil && *c.IsAdmin != isAdmin:
		return identity.Invalid("role", "role and is_admin disagree. Give only one of the two.")
	}
	c.IsAdmin, c.Role = &isAdmin, nil
	return nil
}

func (c UserChange) change(email *string) users.Change {
	return users.Change{
		Email: email, Password: c.Password, EmailVerified: c.EmailVerified,
		IsAdmin: c.IsAdmin, Role: c.Role, Plan: c.Plan, Tenant: c.Tenant, Profile: c.given(),
	}
}

type createUserRequest struct {
	Email string `json:"email"`
	UserChange
}

func (a *API) createUser(v *gate.Visit, in *createUserRequest) (*oneUser, error) {
	return a.withCustomer(v, "", in.Customer, func() (*identity.User, error) { return a.Signups.Create(v, in.Email, in.change(nil), v.Caller()) })
}

// withCustomer makes a change, and then gives its user a Stripe customer, if one is named. One that would be refused
// is refused before the change.
func (a *API) withCustomer(v *gate.Visit, userID string, customerID *string, change func() (*identity.User, error)) (*oneUser, error) {
	if customerID == nil || (*customerID == "" && !a.Billing.Enabled()) {
		return a.withUser(v)(change())
	}
	if err := a.Billing.MayAdopt(v, userID, *customerID); err != nil {
		return nil, err
	}
	user, err := change()
	if err == nil {
		err = a.Billing.Adopt(v, user.ID, *customerID, v.Caller())
	}
	if err != nil {
		return nil, err
	}
	return a.withUser(v)(a.Users.Get(v, user.ID))
}

type updateUserRequest struct {
	ByID
	Email *string `json:"email,omitempty" doc:"Takes effect once confirmed, or at once with email_verified."`
	UserChange
}

func (a *API) updateUser(v *gate.Visit, in *updateUserRequest) (*oneUser, error) {
	return a.withCustomer(v, in.ID, in.Customer, func() (*identity.User, error) { return a.Manage.Update(v, in.ID, in.change(in.Email), v.Caller()) })
}

func (a *API) getUser(v *gate.Visit, in *ByID) (*oneUser, error) {
	return a.withUser(v)(a.Users.Get(v, in.ID))
}

func (a *API) lockUser(v *gate.Visit, in *ByID) (*oneUser, error) {
	return a.withUser(v)(a.Manage.Lock(v, in.ID, v.Caller()))
}

func (a *API) unlockUser(v *gate.Visit, in *ByID) (*oneUser, error) {
	return a.withUser(v)(a.Manage.Unlock(v, in.ID, v.Caller()))
}

func (a *API) deleteUser(v *gate.Visit, in *ByID) (*message, error) {
	return &message{"User deleted."}, a.Manage.Delete(v, in.ID, v.Caller())
}

type auditRequest struct {
	Paging
	User  string    `json:"-" query:"user" doc:"A user's id or email."`
	Type  string    `json:"-" query:"type" doc:"An event_type."`
	Since time.Time `json:"-" query:"since" doc:"Inclusive."`
	Until time.Time `json:"-" query:"until" doc:"Exclusive."`
}

type auditList struct {
	Events []store.AuditEvent `json:"events"`
	Next   *string            `json:"next"`
}

func (a *API) auditEvents(v *gate.Visit, in *auditRequest) (*auditList, error) {
	switch u, err := a.Users.Find(v, in.User); {
	case err == nil:
		in.User = u.ID
	case identity.IsOutage(err):
		return nil, err
	}
	events, next, err := a.DB.AuditEvents(v, store.AuditFilter{UserID: in.User, Type: in.Type, Since: in.Since, Until: in.Until}, in.page())
	return &auditList{Events: append([]store.AuditEvent{}, events...), Next: orNull(next)}, err
}
