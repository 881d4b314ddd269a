package api

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type groupList struct {
	Groups []store.Group `json:"groups"`
	Next   *string       `json:"next"`
}

func (a *API) listGroups(v *gate.Visit, in *Paging) (*groupList, error) {
	if _, all := v.Identity().GroupIDs(); all {
		return listOfGroups(a.DB.Groups(v, in.page()))
	}
	return listOfGroups(a.DB.GroupsOf(v, v.Identity().Groups, in.page()))
}

func listOfGroups(groups []store.Group, next string, err error) (*groupList, error) {
	return &groupList{Groups: append([]store.Group{}, groups...), Next: orNull(next)}, err
}

type oneGroup struct {
	Group *store.Group `json:"group"`
}

func withGroup(g *store.Group, err error) (*oneGroup, error) { return &oneGroup{g}, err }

type createGroupRequest struct {
	Slug   string   `json:"slug,omitempty" doc:"It never changes, and is never used again. The default follows from the name."`
	Name   string   `json:"name,omitempty"`
	Tenant string   `json:"tenant,omitempty" doc:"An id or a slug."`
	From   []string `json:"from,omitempty" doc:"The provider's groups that make someone a member while their token has one."`
}

func (a *API) createGroup(v *gate.Visit, in *createGroupRequest) (*oneGroup, error) {
	id := v.Identity()
	if !id.Admin && len(in.From) == 0 && (in.Tenant == "" || in.Tenant == id.Tenant || in.Tenant == id.TenantID) {
		return withGroup(a.Groups.CreateTeam(v, in.Slug, in.Name, id, v.Caller()))
	}
	if err := v.Require(admin); err != nil {
		return nil, err
	}
	return withGroup(a.Groups.Create(v, in.Slug, in.Name, in.Tenant, in.From, v.Caller()))
}

// requireOwner lets a team's admins through, and for any other group a system admin.
func (a *API) requireOwner(v *gate.Visit, group string) error {
	if isTeam, err := a.Groups.IsTeam(v, group); isTeam || err != nil {
		return err
	}
	return v.Require(admin)
}

func (a *API) getGroup(v *gate.Visit, in *ByID) (*oneGroup, error) {
	return withGroup(a.Groups.Get(v, in.ID))
}

type renameGroupRequest struct {
	ByID
	Name *string   `json:"name,omitempty"`
	From *[]string `json:"from,omitempty" doc:"Replaces the list."`
}

func (a *API) updateGroup(v *gate.Visit, in *renameGroupRequest) (*oneGroup, error) {
	err := a.requireOwner(v, in.ID)
	if err == nil && in.From != nil {
		err = v.Require(admin)
	}
	if err != nil {
		return nil, err
	}
	return withGroup(a.Groups.Update(v, in.ID, group.Change{Name: in.Name, From: in.From}, v.Caller()))
}

func (a *API) deleteGroup(v *gate.Visit, in *ByID) (*message, error) {
	if err := a.requireOwner(v, in.ID); err != nil {
		return nil, err
	}
	return &message{"Group deleted."}, a.Groups.Delete(v, in.ID, v.Caller())
}

type memberList struct {
	Members []store.Member `json:"members"`
	Next    *string        `json:"next"`
}

func (a *API) listMembers(v *gate.Visit, in *listByID) (*memberList, error) {
	g, err := a.Groups.Get(v, in.ID)
	if err != nil {
		return nil, err
	}
	members, next, err := a.DB.Members(v, g.ID, in.page())
	return &memberList{Members: append([]store.Member{}, members...), Next: orNull(next)}, err
}

// ByMember is the input of a route about one member of a group.
type ByMember struct {
	ByID
	UserID string `json:"-" path:"user_id"`
}

type putMemberRequest struct {
	ByMember
	Role identity.GroupRole `json:"role,omitempty" enum:"member,admin"`
}

type oneMember struct {
	Member *store.Member `json:"member"`
}

func (a *API) putMember(v *gate.Visit, in *putMemberRequest) (*oneMember, error) {
	m, err := a.Groups.PutMember(v, in.ID, in.UserID, in.Role, v.Caller())
	return &oneMember{m}, err
}

func (a *API) removeMember(v *gate.Visit, in *ByMember) (*message, error) {
	if in.UserID != v.Caller().Person() {
		if err := v.Require(groupAdmin); err != nil {
			return nil, err
		}
	}
	return &message{"Member removed."}, a.Groups.RemoveMember(v, in.ID, in.UserID, v.Caller())
}

type keyReply struct {
	Key    string          `json:"key,omitempty" doc:"Shown once, when it is made."`
	APIKey *store.GroupKey `json:"api_key"`
}

func (a *API) getKey(v *gate.Visit, in *ByID) (*keyReply, error) {
	k, err := a.Groups.Key(v, in.ID)
	return &keyReply{APIKey: k}, err
}

type newKeyRequest struct {
	ByID
	GraceSeconds int        `json:"grace_seconds,omitempty" minimum:"0" maximum:"2592000" doc:"How long the key before goes on working."`
	ExpiresAt    *time.Time `json:"expires_at,omitempty"`
}

func (a *API) newKey(v *gate.Visit, in *newKeyRequest) (*keyReply, error) {
	key, k, err := a.Groups.NewKey(v, in.ID, time.Duration(in.GraceSeconds)*time.Second, in.ExpiresAt, v.Caller())
	return &keyReply{Key: key, APIKey: k}, err
}

func (a *API) deleteKey(v *gate.Visit, in *ByID) (*message, error) {
	return &message{"API key deleted."}, a.Groups.DeleteKey(v, in.ID, v.Caller())
}
