package api

import (
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// inviter returns in what capacity the caller handles invitations. For a group's admin, it also returns the ids of the
// groups that they run, or of the one that they name.
func inviter(v *gate.Visit, group string) (as invite.SenderRole, groupIDs []string, err error) {
	for _, m := range v.Identity().Groups {
		if m.Role == identity.GroupAdmin && (group == "" || group == m.ID || group == m.Slug) {
			groupIDs = append(groupIDs, m.ID)
		}
	}
	if groupIDs != nil && !v.Identity().Admin {
		return invite.GroupAdmin, groupIDs, v.Require(signedIn)
	}
	return invite.Operator, nil, v.Require(admin)
}

type invitationRequest struct {
	Email     string             `json:"email"`
	Group     string             `json:"group,omitempty" doc:"An id or a slug. A group's admin must name one of theirs."`
	GroupRole identity.GroupRole `json:"group_role,omitempty" enum:"member,admin"`
	Role      string             `json:"role,omitempty" doc:"One of the roles in the settings. For system admins only."`
	Tenant    string             `json:"tenant,omitempty" doc:"An id or a slug. The default is the group's."`
}

type sentInvitation struct {
	Invitation invite.Summary `json:"invitation"`
	Link       string         `json:"link,omitempty" doc:"Only for a system admin, since following it confirms the address. It cannot be read again."`
}

func sent(created *invite.Created, err error) (*sentInvitation, error) {
	if err != nil {
		return nil, err
	}
	return &sentInvitation{Invitation: created.Invitation, Link: created.Link}, nil
}

func (a *API) createInvitation(v *gate.Visit, in *invitationRequest) (*sentInvitation, error) {
	as, _, err := inviter(v, in.Group)
	if err != nil {
		return nil, err
	}
	return sent(a.Invites.Create(v, invite.Request(*in), as, v.Caller()))
}

type invitationsRequest struct {
	Paging
	Group string `json:"-" query:"group" doc:"Keeps those into one group, by id or slug."`
}

type invitationList struct {
	Invitations []invite.Summary `json:"invitations"`
	Next        *string          `json:"next"`
}

func (a *API) listInvitations(v *gate.Visit, in *invitationsRequest) (*invitationList, error) {
	as, groupIDs, err := inviter(v, in.Group)
	if err != nil {
		return nil, err
	}
	if as == invite.Operator && in.Group != "" {
		g, err := a.Groups.Get(v, in.Group)
		if err != nil {
			return nil, err
		}
		groupIDs = []string{g.ID}
	}
	list, next, err := a.Invites.List(v, store.InvitationFilter{GroupIDs: groupIDs}, in.page())
	return &invitationList{Invitations: list, Next: orNull(next)}, err
}

func (a *API) resendInvitation(v *gate.Visit, in *ByID) (*sentInvitation, error) {
	as, _, err := inviter(v, "")
	if err != nil {
		return nil, err
	}
	return sent(a.Invites.Resend(v, in.ID, as, v.Caller()))
}

func (a *API) revokeInvitation(v *gate.Visit, in *ByID) (*message, error) {
	as, _, err := inviter(v, "")
	if err != nil {
		return nil, err
	}
	return &message{"Invitation revoked."}, a.Invites.Revoke(v, in.ID, as, v.Caller())
}

type acceptRequest struct {
	ClientChoice
	Code     string  `json:"code" maxLength:"256" doc:"The code parameter of the invitation's link."`
	Password *string `json:"password,omitempty" doc:"For a new user, who has the limits of a registration on it and on the profile."`
	Repeated
	identity.Profile
	Cookie bool `json:"cookie,omitempty" doc:"Set cookies instead of returning tokens."`
}

// acceptInvitation answers a new user as login does. Someone who is signed in keeps their session, and gets only the user.
func (a *API) acceptInvitation(v *gate.Visit, in *acceptRequest) (*tokens, error) {
	var user *identity.User
	var isNew bool
	if err := v.ThrottleFailures("accept-invitation", func() (err error) {
		user, isNew, err = a.accept(v, in)
		return err
	}); err != nil {
		return nil, err
	}
	if !isNew {
		overview, err := a.overview(v, user, nil)
		return &tokens{ExpiresIn: a.secondsUntil(v.Identity().ExpiresAt), User: overview}, err
	}
	return a.signIn(v, user.Email, func() (*session.Issued, error) {
		return a.SignIns.Login(v, signin.Login{Email: user.Email, Password: *in.Password, Cookie: in.Cookie, ClientID: in.client.ClientID}, v.Caller())
	})
}

func (a *API) accept(v *gate.Visit, in *acceptRequest) (user *identity.User, isNew bool, err error) {
	by := v.Caller()
	switch o, err := a.Invites.Open(v, in.Code, by); {
	case err != nil:
		return nil, false, err
	case by.Person() != "" && (o.MustSignIn || in.Password == nil):
		user, err = a.Invites.AcceptAsCaller(v, in.Code, by)
		return user, false, err
	case o.MustSignIn:
		return nil, false, invite.ErrSignInFirst
	case o.Closed != nil:
		return nil, false, o.Closed
	case in.Password == nil:
		return nil, false, identity.Invalid("password", "password is required for a new user. The link's page also offers a passkey and the providers.")
	}
	if err := in.check(*in.Password); err != nil {
		return nil, false, err
	}
	user, err = a.Invites.AcceptWithPassword(v, in.Code, *in.Password, in.Profile, by)
	return user, true, err
}

type resetLink struct {
	Link string `json:"link" doc:"It works once, for 24 hours."`
}

func (a *API) newResetLink(v *gate.Visit, in *ByID) (*resetLink, error) {
	link, err := a.Passwords.ResetLink(v, in.ID, v.Caller())
	return &resetLink{link}, err
}
