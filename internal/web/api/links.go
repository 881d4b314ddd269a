package api

import (
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type linkList struct {
	Links []linking.Link `json:"links"`
}

func (a *API) listLinks(v *gate.Visit, _ *none, by identity.Caller) (*linkList, error) {
	links, err := a.Links.List(v, by.UserID)
	return &linkList{links}, err
}

func (a *API) removeLink(v *gate.Visit, in *ByID, by identity.Caller) (*message, error) {
	return &message{"Provider unlinked."}, a.Links.Remove(v, in.ID, by)
}
