package keycloak

import (
	"context"
	"net/http"
	"net/url"
)

// SearchUsernames returns up to 100 users whose username contains part.
func (a *Admin) SearchUsernames(ctx context.Context, part string) (found []User, err error) {
	err = a.do(ctx, http.MethodGet, "/users?username="+url.QueryEscape(part), nil, &found)
	return found, err
}
