package keycloak

import (
	"context"
	"errors"
	"net/http"
	"slices"
)

// HasEnded reports whether the realm no longer lists one of a user's sessions. Without an answer, it reports false.
func (s *Sessions) HasEnded(ctx context.Context, subject, sid string) bool {
	offline, err := s.admin.offlineSessionLists(ctx, subject)
	if err != nil {
		return errors.Is(err, ErrNotFound)
	}
	for _, list := range append([]string{"/sessions"}, offline...) {
		var sessions []struct{ ID string }
		if s.admin.do(ctx, http.MethodGet, userPath(subject)+list, nil, &sessions) != nil || slices.Contains(sessions, struct{ ID string }{sid}) {
			return false
		}
	}
	return true
}
