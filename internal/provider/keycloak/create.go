package keycloak

import (
	"context"
	"errors"
	"slices"
	"strings"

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

// accountFor returns a user as Keycloak is to have them.
func accountFor(u *identity.User) *User {
	remote := &User{Username: u.Email, Email: u.Email}
	for _, m := range syncedFields {
		m.push(u, remote)
	}
	return remote
}

// spareFields has what a new account gets in place of a field that the realm refuses. Not every email is a valid username.
func spareFields(u *identity.User) *User {
	return &User{Username: "user-" + secret.ShortDigest(u.ID)[:12], Email: u.Email}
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

	remote := accountFor(u)
	remote.CreatedAt = attempt.Stamp
	for _, c := range credentials {
		c.CreatedAt = attempt.Stamp // PasswordSetAt tells it from a later password by this.
		remote.Credentials = append(remote.Credentials, c)
	}
	// Another keeper's users get in with an unconfirmed email, and Keycloak mints nothing while an action is required.
	if elsewhere, err := k.keptElsewhere(ctx, u.ID); err != nil {
		return keeper.Account{}, err
	} else if !elsewhere && !u.EmailVerified {
		remote.RequiredActions = []string{VerifyEmail}
	}
	if isTemporary(credentials) {
		remote.RequiredActions = append(remote.RequiredActions, UpdatePassword)
	}
	made, err := k.replaceLeftover(ctx, attempt, remote, spareFields(u))
	if err != nil {
		return keeper.Account{}, k.attemptFailed(ctx, attempt, err)
	}

	link := &store.Link{Issuer: k.issuer, Subject: made.ID, UserID: u.ID, Synced: store.Synced{MadeHere: true, Fields: asSynced(u, made)}}
	if !strings.EqualFold(made.Username, u.Email) {
		realm, err := k.admin.RealmSettings(ctx)
		link.Synced.NeedsForm = err != nil || !realm.LoginWithEmail
	}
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
func (k *Keeper) replaceLeftover(ctx context.Context, attempt *store.Attempt, remote, spare *User) (*User, error) {
	var failure error = errOvertaken
	// Earlier attempts may still be under way, each making its account or taking it back.
	for range 8 {
		// Looking comes first, since a realm that allows duplicate emails would make a second account.
		switch found, err := k.accountsWithEmail(ctx, remote.Email); {
		case err != nil:
			return nil, err
		case slices.ContainsFunc(found, func(f User) bool {
			return f.CreatedAt < attempt.First || f.CreatedAt >= attempt.Stamp || !k.isLeftover(ctx, f.ID)
		}):
			return nil, keeper.ErrTakenOutside
		case len(found) > 0:
			// Of two deletions at once, Keycloak fails one.
			if err := k.admin.DeleteUser(ctx, found[0].ID); err != nil {
				failure = err
			}
			continue
		}

		var id string
		err := k.writeWithinProfile(ctx, remote, spare, func() (err error) {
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
		if other, err := k.admin.FindUser(ctx, "username", remote.Username); err == nil && !strings.EqualFold(other.Email, remote.Email) {
			remote.Username = spare.Username // Someone has the email as a username only.
		}
	}
	return nil, failure
}

// isLeftover is false for an account that a sign-in at Keycloak has linked in the meantime.
func (k *Keeper) isLeftover(ctx context.Context, subject string) bool {
	_, err := k.db.UserByLink(ctx, k.issuer, subject)
	return errors.Is(err, store.ErrNotFound)
}
