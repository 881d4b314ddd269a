package keycloak

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Making an account takes a write to Keycloak and one here, and a crash can come between them. So each attempt is
// recorded first, and stamps the account that it makes. The next attempt can then tell what was left behind,
// which it replaces, from someone else's account, which it never touches.

var (
	// errOvertaken is ErrEmailTaken for an address whose account a parallel call is making.
	errOvertaken = identity.ErrEmailTaken.Saying("An account with this email address is being created already.")
)

// CreateAtKeycloak makes a user's account, and then calls finish, whose transaction must call the linker.
// wanted runs in the transaction that begins the attempt, and can still call it off.
func (s *Service) CreateAtKeycloak(ctx context.Context, u *identity.User, credentials []Credential, wanted func(*store.Tx) error, finish func(keeper.Linker) error) error {
	ctx = context.WithoutCancel(ctx) // Each step has its own limit, and stopping between them helps no one.
	var attempt *store.Attempt
	if err := s.DB.Write(ctx, func(tx *store.Tx) (err error) {
		if attempt, err = tx.BeginAttempt(ctx, u.Email, s.Settings.Timestamp()); err != nil {
			return err
		}
		return wanted(tx)
	}); err != nil {
		return err
	}

	k := &User{Username: u.Email, Email: u.Email, CreatedAt: attempt.Stamp, Credentials: credentials}
	// Supabase's users get in with an unconfirmed address, and Keycloak mints nothing while an action is required.
	switch _, err := s.LinkAtSupabase(ctx, s.DB.Reader, u.ID); {
	case errors.Is(err, keeper.ErrNotLinked):
		k.RequiredActions = []string{VerifyEmail}
	case err != nil:
		return err
	}
	for _, m := range mirror {
		m.push(u, k)
	}
	if isTemporary(credentials) {
		k.RequiredActions = append(k.RequiredActions, UpdatePassword)
	}
	made, err := s.replaceLeftover(ctx, attempt, k, "user-"+secret.Word(u.ID)[:12])
	if identity.IsOutage(err) {
		return err
	} else if err != nil {
		// Nothing was made, so nothing is to be remembered. What stood in the way may be a later attempt's.
		latest := true
		writeErr := s.DB.Write(store.Detach(ctx), func(tx *store.Tx) (err error) {
			latest, err = tx.EndAttempt(ctx, attempt)
			return err
		})
		if !latest {
			err = errOvertaken
		}
		return cmp.Or(writeErr, err)
	}

	link := &store.Link{Issuer: s.Provider.Name(), Subject: made.ID, UserID: u.ID, Synced: store.Synced{MadeHere: true, Fields: inStep(u, made)}}
	sent := *u
	err = finish(func(tx *store.Tx, stored *identity.User) error {
		if latest, err := tx.EndAttempt(ctx, attempt); !latest {
			return cmp.Or(err, error(errOvertaken))
		}
		if err := tx.AddLink(ctx, link); err != nil {
			return users.OrEmailTaken(err)
		}
		return s.SendChanges(ctx, tx, &sent, stored)
	})
	if err != nil && !identity.IsOutage(err) && s.isLeftover(ctx, made.ID) {
		_ = s.Keycloak.DeleteUser(ctx, made.ID) // If this fails, the next attempt clears up.
	}
	return err
}

func isTemporary(credentials []Credential) bool {
	return len(credentials) > 0 && credentials[0].Temporary
}

// replaceLeftover creates k, in place of any account that an earlier attempt made, and returns it as Keycloak has it.
func (s *Service) replaceLeftover(ctx context.Context, attempt *store.Attempt, k *User, spareUsername string) (*User, error) {
	var failure error = errOvertaken
	// Earlier attempts may still be under way, each making its account or taking it back.
	for range 8 {
		var id string
		// Not every address is a valid username.
		err := s.writeFitted(ctx, k, &User{Username: spareUsername, Email: k.Email}, func() (err error) {
			id, err = s.Keycloak.CreateUser(ctx, k)
			return err
		})
		if err == nil {
			made, err := s.Keycloak.User(ctx, id)
			if errors.Is(err, ErrNotFound) {
				err = errOvertaken
			}
			return made, err
		}
		if !errors.Is(err, ErrExists) {
			return nil, InWords(err, "password")
		}

		switch found, err := s.Keycloak.FindUser(ctx, "email", k.Email); {
		case errors.Is(err, ErrNotFound):
			if _, err := s.Keycloak.FindUser(ctx, "username", k.Username); err == nil {
				k.Username = spareUsername // Someone has the address as a username only.
			}
		case err != nil:
			return nil, err
		case found.CreatedAt < attempt.First || found.CreatedAt >= attempt.Stamp || !s.isLeftover(ctx, found.ID):
			return nil, keeper.ErrTakenThere
		default:
			// Of two deletions at once, Keycloak fails one.
			failure = cmp.Or(s.Keycloak.DeleteUser(ctx, found.ID), failure)
		}
	}
	return nil, failure
}

// isLeftover is false for an account that a sign-in at Keycloak has linked in the meantime.
func (s *Service) isLeftover(ctx context.Context, subject string) bool {
	_, err := s.DB.UserByLink(ctx, s.Provider.Name(), subject)
	return errors.Is(err, store.ErrNotFound)
}

// SendReset has Keycloak send its own mail. It reports false for a user whose password is still ours to reset.
func (s *Service) SendReset(ctx context.Context, email, clientID string) (settled bool, err error) {
	if s.Keycloak == nil {
		return false, nil
	}
	var subject string
	switch user, err := s.Users.ByEmail(ctx, email); {
	case errors.Is(err, identity.ErrUserNotFound):
	case err != nil || user.Usable() != nil:
		return true, err
	default:
		if _, err := s.LinkAtSupabase(ctx, s.DB.Reader, user.ID); !errors.Is(err, keeper.ErrNotLinked) {
			return false, err
		}
		if link, err := s.Link(ctx, s.DB.Reader, user.ID); err == nil {
			subject = link.Subject
		} else if !errors.Is(err, keeper.ErrNotLinked) || user.PasswordHash != "" {
			return false, keeper.UnlessNotLinked(err)
		}
	}
	if subject == "" {
		// They may never have signed in here.
		found, err := s.Keycloak.FindUser(ctx, "email", email)
		if errors.Is(err, ErrNotFound) {
			return false, nil
		} else if err != nil {
			return true, err
		}
		subject = found.ID
	}
	err = s.Keycloak.MailPasswordUpdate(ctx, subject, cmp.Or(clientID, s.Settings.SSO.ClientID))
	if _, refused := errors.AsType[*Refusal](err); refused || errors.Is(err, ErrNotFound) {
		return true, nil // They are disabled or gone there.
	}
	return true, err
}
