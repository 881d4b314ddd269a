package keycloak

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Migration moves a user to Keycloak under the same id. Their password goes as a hash, so that no
// password policy can lock them out. Gatehouse's own is dropped with the link: it would outlive a reset in Keycloak.

// errAlreadyMoved calls off the migration of a user who has been linked, or has changed, since they were read.
var errAlreadyMoved = identity.ErrEmailTaken.Saying("The user has changed since they were read.")

// errStays leaves a user with the ways in that they have, since the realm would refuse them or demand more.
var errStays = errors.New("the user stays in Gatehouse")

// move is the migration of one user.
type move struct {
	user        *identity.User
	credentials []Credential
	by          identity.Caller
	// onLink, if it is set, runs in the transaction that links the user.
	onLink func(context.Context, *store.Tx) error
}

// migrateOnce makes the user's Keycloak account, and links them to it.
func (k *Keeper) migrateOnce(ctx context.Context, m move) error {
	unchanged := func(tx *store.Tx, u *identity.User) error {
		link, err := k.Link(ctx, tx.Reader, u.ID)
		if err == nil && (link != nil || u.PasswordHash != m.user.PasswordHash || u.Email != m.user.Email) {
			return errAlreadyMoved
		}
		return err
	}
	account, err := k.create(ctx, m.user, m.credentials, func(tx *store.Tx) error { return unchanged(tx, m.user) })
	if err != nil {
		return err
	}
	_, err = k.users.Update(context.WithoutCancel(ctx), m.user.ID, func(tx *store.Tx, u *identity.User) error {
		if err := unchanged(tx, u); err != nil {
			return err
		}
		if err := account.Link(tx, u); err != nil {
			return err
		}
		u.PasswordHash = ""
		if m.onLink != nil {
			if err := m.onLink(ctx, tx); err != nil {
				return err
			}
		}
		return k.audit.Record(ctx, tx, audit.Event{Type: audit.UserMigrated, UserID: u.ID, By: m.by})
	})
	if err != nil {
		account.Undo(err)
	}
	return err
}

// migrate is migrateOnce when another process may be at it too. Whoever began last wins, and the other waits for the link.
func (k *Keeper) migrate(ctx context.Context, m move) (err error) {
	for pause := 100 * time.Millisecond; pause < 5*time.Second; pause *= 2 {
		if err = k.migrateOnce(ctx, m); !identity.IsExactly(err, errOvertaken) {
			return err
		}
		time.Sleep(pause + rand.N(pause)) //nolint:gosec // Only jitter.
	}
	return identity.ErrUnavailable.Because(err)
}

// migrateAtSignIn moves a user who has just proved who they are, with their hash if they have one. password is what
// they gave, or nil. It returns keeper.ErrTakenOutside if Keycloak has an account with their email already, and
// errStays if they could not sign in with a new one. With force, the realm's demands do not hold the move back.
func (k *Keeper) migrateAtSignIn(ctx context.Context, user *identity.User, password *string, force bool, by identity.Caller) error {
	_, err, _ := k.flights.Do(user.ID, func() (any, error) {
		ctx, hash := context.WithoutCancel(ctx), user.PasswordHash
		f, err := k.foresee(ctx, user)
		if err == nil && !force {
			err = f.incomplete()
		}
		if err == nil && password != nil && k.hasher.Outdated(hash) {
			hash, err = k.hasher.Hash(ctx, *password)
		}
		if err == nil && hash != "" && !f.emailTaken {
			err = k.probeHashes(ctx, f.account)
		}
		if err != nil {
			return nil, err
		}
		return nil, k.migrate(ctx, move{user: user, credentials: hashCredentials(hash), by: by})
	})
	switch {
	case identity.IsExactly(err, errAlreadyMoved):
		return nil
	case !force && (errors.Is(err, identity.ErrAccountIncomplete) || errors.Is(err, identity.ErrBadRequest)):
		k.settings.Logger.WarnContext(ctx, "a user cannot move to Keycloak, and signs in to Gatehouse alone", "user", user.ID, "reason", err)
		return errStays
	}
	return err
}

// migrateAndSignIn follows a password that Gatehouse's own hash has accepted. locally finishes that sign-in without Keycloak.
func (k *Keeper) migrateAndSignIn(ctx context.Context, user *identity.User, a keeper.Attempt, locally keeper.Accept) (*keeper.Proof, error) {
	if err := user.Usable(); err != nil {
		return nil, err
	}
	if !user.EmailVerified {
		return nil, identity.ErrUnconfirmed
	}
	err := k.migrateAtSignIn(ctx, user, &a.Password, false, a.By)
	emailTaken := identity.IsExactly(err, keeper.ErrTakenOutside)
	if errors.Is(err, errStays) {
		return locally(ctx)
	} else if err != nil && !emailTaken {
		return nil, err
	}
	// An account that Keycloak had already is theirs only if the password opens it too.
	link, err := k.Link(ctx, k.db.Reader, user.ID)
	if err != nil {
		return nil, err
	}
	accept, err := k.signIn(ctx, link, a)
	if emailTaken && errors.Is(err, identity.ErrInvalidCredentials) {
		return nil, identity.ErrAccountConflict.Saying("Keycloak has an account with this address already. Sign in with that account's password, or reset it there.")
	} else if err != nil {
		return nil, err
	}
	return accept(ctx)
}

// ensureLink returns a user's Keycloak account, which it makes if they have none. Their hash goes along.
// It returns nil for a user who stays in Gatehouse.
func (k *Keeper) ensureLink(ctx context.Context, user *identity.User, in session.SignIn) (*store.Link, error) {
	if link, err := k.Link(ctx, k.db.Reader, user.ID); link != nil || err != nil {
		return link, err
	}
	if user.PasswordHash != "" && hashCredentials(user.PasswordHash) == nil {
		return nil, identity.ErrAccountIncomplete.Saying("Sign in with your password once, so that it can move to the identity provider.")
	}
	// A sign-in button admits new people, and must not be their way around what the realm demands of a new user.
	force := in.Via == session.ViaProvider && user.PasswordHash == ""
	switch err := k.migrateAtSignIn(ctx, user, nil, force, in.By); {
	case errors.Is(err, errStays):
		return nil, nil
	case identity.IsExactly(err, keeper.ErrTakenOutside):
		return nil, identity.ErrAccountConflict.Saying("Keycloak has an account with this address already. Sign in with that account once, which joins the two.")
	case err != nil:
		return nil, err
	}
	return k.db.Link(ctx, k.issuer, user.ID)
}
