package api

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has personal keys and OAuth grants. A user has at most a hundred of each, so the lists have no pages.

type personalKey struct {
	ID         string     `json:"id"`
	Name       string     `json:"name"`
	Hint       string     `json:"hint" doc:"The key's first characters."`
	ReadOnly   bool       `json:"read_only"`
	PathPrefix string     `json:"path_prefix" doc:"Empty for no limit."`
	CreatedAt  time.Time  `json:"created_at"`
	ExpiresAt  *time.Time `json:"expires_at"`
	LastUsedAt *time.Time `json:"last_used_at" doc:"Exact to a minute."`
}

func personalKeyOf(d *store.Delegation) personalKey {
	return personalKey{d.ID, d.Name, d.Hint, d.ReadOnly, d.PathPrefix, d.CreatedAt, d.ExpiresAt, d.UsedAt}
}

type personalKeyList struct {
	Keys []personalKey `json:"keys"`
}

type createPersonalKeyRequest struct {
	Name       string     `json:"name"`
	ExpiresAt  *time.Time `json:"expires_at,omitempty"`
	ReadOnly   bool       `json:"read_only,omitempty"`
	PathPrefix string     `json:"path_prefix,omitempty" doc:"The key works only at this path and under it."`
}

type newPersonalKey struct {
	Key string `json:"key" doc:"It is not shown again."`
	ID  string `json:"id"`
}

func (a *API) createPersonalKey(v *gate.Visit, in *createPersonalKeyRequest, by identity.Caller) (*newPersonalKey, error) {
	key, d, err := a.Delegations.MakeKey(v, delegation.NewKey(*in), by)
	if err != nil {
		return nil, err
	}
	return &newPersonalKey{key, d.ID}, nil
}

func (a *API) keysOf(v *gate.Visit, userID string) (*personalKeyList, error) {
	rows, err := a.Delegations.List(v, userID, identity.PersonalKey)
	list := &personalKeyList{Keys: []personalKey{}}
	for _, d := range rows {
		list.Keys = append(list.Keys, personalKeyOf(&d))
	}
	return list, err
}

type grant struct {
	ID         string     `json:"id"`
	ClientID   string     `json:"client_id"`
	ClientName string     `json:"client_name" doc:"A client that is not in the settings has chosen this itself."`
	Resource   string     `json:"resource"`
	Scope      string     `json:"scope"`
	CreatedAt  time.Time  `json:"created_at"`
	ExpiresAt  *time.Time `json:"expires_at" doc:"When it ends unless it is refreshed again."`
	LastUsedAt *time.Time `json:"last_used_at" doc:"Exact to a minute."`
}

type grantList struct {
	Grants []grant `json:"grants"`
}

func (a *API) grantsOf(v *gate.Visit, userID string) (*grantList, error) {
	rows, err := a.Delegations.List(v, userID, identity.OAuthToken)
	list := &grantList{Grants: []grant{}}
	for _, d := range rows {
		list.Grants = append(list.Grants, grant{d.ID, d.ClientID, d.Name, d.Resource, d.Scope, d.CreatedAt, d.ExpiresAt, d.UsedAt})
	}
	return list, err
}

// ownList makes a handler of a list, for the caller's own.
func ownList[Out any](of func(*gate.Visit, string) (*Out, error)) endpoint {
	return ok(own(func(v *gate.Visit, _ *none, by identity.Caller) (*Out, error) { return of(v, by.UserID) }))
}

// usersList makes a handler of a list, for the user whom the path names.
func usersList[Out any](a *API, of func(*gate.Visit, string) (*Out, error)) endpoint {
	return ok(func(v *gate.Visit, in *ByID) (*Out, error) {
		if _, err := a.Users.Get(v, in.ID); err != nil {
			return nil, err
		}
		return of(v, in.ID)
	})
}

func (a *API) revokeOwn(credential identity.Credential) endpoint {
	return ok(own(func(v *gate.Visit, in *ByID, by identity.Caller) (*message, error) {
		return &message{"Revoked."}, a.Delegations.Revoke(v, by.UserID, credential, in.ID, by)
	}))
}

type usersKey struct {
	ByID
	KeyID string `json:"-" path:"key_id"`
}

func (a *API) revokeUsersKey(v *gate.Visit, in *usersKey) (*message, error) {
	return &message{"Revoked."}, a.Delegations.Revoke(v, in.ID, identity.PersonalKey, in.KeyID, v.Caller())
}

type usersGrant struct {
	ByID
	GrantID string `json:"-" path:"grant_id"`
}

func (a *API) revokeUsersGrant(v *gate.Visit, in *usersGrant) (*message, error) {
	return &message{"Revoked."}, a.Delegations.Revoke(v, in.ID, identity.OAuthToken, in.GrantID, v.Caller())
}
