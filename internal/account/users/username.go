package users

import (
	"context"
	"regexp"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// usernameFormat has no "@", so that a name is never the email by which another user is known. It is ASCII, since
// an app may fold other letters into someone else's name.
var usernameFormat = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,127}$`)

// NoteUsername gives a user the name that their provider has for them, or none if it is not safe or is another user's.
// The empty name changes nothing, since not every token has one. The user's row must be locked.
func (s *Service) NoteUsername(ctx context.Context, db store.Reader, u *identity.User, name string) error {
	if name == "" || name == u.ProviderUsername {
		return nil
	}
	if u.ProviderUsername = ""; !usernameFormat.MatchString(name) {
		return nil
	}
	taken, err := db.UsernameIsAnothers(ctx, name, u.ID)
	if err == nil && !taken {
		u.ProviderUsername = name
	}
	return err
}
