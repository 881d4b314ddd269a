package keycloak

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Making an account takes a write to Keycloak and one to the database, and a crash can come between them. So each
// attempt is recorded first, and stamps the account that it makes. The next attempt can then tell what was left
// behind, which it replaces, from someone else's account, which it never touches.

// errOvertaken is ErrEmailTaken for an email whose account a parallel call is making.
var errOvertaken = identity.ErrEmailTaken.Saying("An account with this email address is being created already.")

// Create makes a new user's account.
func (k *Keeper) Create(ctx context.Context, u *identity.User, password *string) (keeper.Account, error) {
	var credentials []Credential
	if password != nil {
		credentials = append(credentials, Password(*password))
	}
	account, err := k.create(ctx, u, credentials, func(tx *store.Tx) error { return users.RequireFreeEmail(ctx, tx.Reader, u.Email) })
	if password == nil && (identity.IsExactly(err, keeper.ErrTakenOutside) || errors.Is(err, sso.ErrAdminDenied)) {
		// That is how an admin lets in someone whom Keycloak knows.
		account, err = keeper.NoAccount(), nil
		account.Existed = true
	}
	return account, err
}

// create makes a user's account. wanted runs in the transaction that begins the attempt, and can still call it off.
func (k *Keeper) create(ctx context.Context, u *identity.User, credentials []Credential, wanted func(*store.Tx) error) (keeper.Account, error) {
	ctx = context.WithoutCancel(ctx) // Each step has its own limit, and stopping between them helps no one.
	var attempt *store.Attempt
	if err := k.db.Write(ctx, func(tx *store.Tx) (err error) {
		if attempt, err = tx.BeginAttempt(ctx, u.Email, k.settings.Timestamp()); err != nil {
			return err
		}
		return wanted(tx)
	}); err != nil {
		return keeper.Account{}, err
	}

	remote := &User{Username: u.Email, Email: u.Email, CreatedAt: attempt.Stamp, Credentials: credentials}
	// Another keeper's users get in with an unconfirmed email, and Keycloak mints nothing while an action is required.
	if elsewhere, err := k.keptElsewhere(ctx, u.ID); err != nil {
		return keeper.Account{}, err
	} else if !elsewhere {
		remote.RequiredActions = []string{VerifyEmail}
	}
	for _, m := range syncedFields {
		m.push(u, remote)
	}
	if isTemporary(credentials) {
		remote.RequiredActions = append(remote.RequiredActions, UpdatePassword)
	}
	made, err := k.replaceLeftover(ctx, attempt, remote, "user-"+secret.Word(u.ID)[:12])
	if err != nil {
		return keeper.Account{}, k.attemptFailed(ctx, attempt, err)
	}

	link := &store.Link{Issuer: k.issuer, Subject: made.ID, UserID: u.ID, Synced: store.Synced{MadeHere: true, Fields: asSynced(u, made)}}
	sent := *u
	return keeper.Account{
		Link: func(tx *store.Tx, stored *identity.User) error {
			if latest, err := tx.EndAttempt(ctx, attempt); err != nil {
				return err
			} else if !latest {
				return errOvertaken
			}
			if err := tx.AddLink(ctx, link); err != nil {
				return users.OrEmailTaken(err)
			}
			return k.sendChanges(ctx, tx, &sent, stored)
		},
		Undo: func(cause error) {
			if !identity.IsOutage(cause) && k.isLeftover(ctx, made.ID) {
				_ = k.admin.DeleteUser(ctx, made.ID) // If this fails, the next attempt clears up.
			}
		},
	}, nil
}

// attemptFailed forgets an attempt that made nothing, and returns why it failed. After an outage it may have made something.
func (k *Keeper) attemptFailed(ctx context.Context, attempt *store.Attempt, cause error) error {
	if identity.IsOutage(cause) {
		return cause
	}
	var latest bool
	if err := k.db.Write(store.Detach(ctx), func(tx *store.Tx) (err error) {
		latest, err = tx.EndAttempt(ctx, attempt)
		return err
	}); err != nil {
		return err
	}
	if !latest {
		return errOvertaken // What stood in the way may be the later attempt's account.
	}
	return cause
}

func isTemporary(credentials []Credential) bool {
	return len(credentials) > 0 && credentials[0].Temporary
}

// replaceLeftover creates remote, in place of any account that an earlier attempt made, and returns it as Keycloak has it.
func (k *Keeper) replaceLeftover(ctx context.Context, attempt *store.Attempt, remote *User, spareUsername string) (*User, error) {
	var failure error = errOvertaken
	// Earlier attempts may still be under way, each making its account or taking it back.
	for range 8 {
		var id string
		// Not every email is a valid username.
		err := k.writeWithinProfile(ctx, remote, &User{Username: spareUsername, Email: remote.Email}, func() (err error) {
			id, err = k.admin.CreateUser(ctx, remote)
			return err
		})
		if err == nil {
			made, err := k.admin.User(ctx, id)
			if errors.Is(err, ErrNotFound) {
				err = errOvertaken
			}
			return made, err
		}
		if !errors.Is(err, ErrExists) {
			return nil, publicError(err, "password")
		}

		switch found, err := k.admin.FindUser(ctx, "email", remote.Email); {
		case errors.Is(err, ErrNotFound):
			if _, err := k.admin.FindUser(ctx, "username", remote.Username); err == nil {
				remote.Username = spareUsername // Someone has the email as a username only.
			}
		case err != nil:
			return nil, err
		case found.CreatedAt < attempt.First || found.CreatedAt >= attempt.Stamp || !k.isLeftover(ctx, found.ID):
			return nil, keeper.ErrTakenOutside
		default:
			// Of two deletions at once, Keycloak fails one.
			if err := k.admin.DeleteUser(ctx, found.ID); err != nil {
				failure = err
			}
		}
	}
	return nil, failure
}

// isLeftover is false for an account that a sign-in at Keycloak has linked in the meantime.
func (k *Keeper) isLeftover(ctx context.Context, subject string) bool {
	_, err := k.db.UserByLink(ctx, k.issuer, subject)
	return errors.Is(err, store.ErrNotFound)
}
