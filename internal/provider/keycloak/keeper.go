// Package keycloak is all that is particular to Keycloak, beyond OpenID Connect.
//
// [Keeper] keeps passwords and profiles in the realm, and moves users to it as they sign in. [Migrator] moves them
// all at once. [Directory] and [Sessions] serve sign-ins and sessions. All four use [Admin], the admin API.
package keycloak

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Keeper is the keeper.Outside for the realm in the settings. It is safe for concurrent use.
type Keeper struct {
	settings *config.Settings
	db       *store.DB
	audit    *audit.Log
	users    *users.Service
	sessions *session.Service
	keepers  *keeper.Set
	hasher   *secret.Hasher
	admin    *Admin
	provider *sso.Provider
	// issuer is that of the realm's links.
	issuer string
	// local has the passwords of the users who have not moved yet, and oidc signs in those who have.
	local keeper.Keeper
	oidc  *keeper.OIDC

	jobs    outbox.Queue[job]
	flights singleflight.Group
	// hashesWork is set once a hash of Gatehouse's has worked in Keycloak.
	hashesWork atomic.Bool
}

// NewKeeper returns a Keeper, for the caller to add to keepers.
func NewKeeper(
	settings *config.Settings, db *store.DB, audit *audit.Log, jobs *outbox.Outbox, users *users.Service,
	sessions *session.Service, keepers *keeper.Set, hasher *secret.Hasher, admin *Admin,
) *Keeper {
	k := &Keeper{
		settings: settings, db: db, audit: audit, users: users, sessions: sessions, keepers: keepers, hasher: hasher,
		admin: admin, provider: admin.provider, issuer: admin.provider.Name(), local: keeper.NewLocal(hasher), oidc: keeper.NewOIDC(admin.provider),
	}
	k.jobs = outbox.NewQueue(jobs, outbox.KeycloakSync, k.runJob)
	return k
}

// Link returns a user's Keycloak account, or nil.
func (k *Keeper) Link(ctx context.Context, r store.Reader, userID string) (*store.Link, error) {
	return store.OrNil(r.Link(ctx, k.issuer, userID))
}

// Takes is true for every sign-in, and every new user whose account Gatehouse makes. Until a user has moved, their password stays in Gatehouse.
func (k *Keeper) Takes(_ context.Context, task keeper.Task, _ *identity.User) (bool, error) {
	isNew := task == keeper.CreateUser || task == keeper.InviteUser
	return task == keeper.SignIn || (isNew && k.settings.ManagesAccounts()), nil
}

// HasEmail reports whether the realm has an account with an email. Gatehouse may never have met its user.
func (k *Keeper) HasEmail(ctx context.Context, email string) (bool, error) {
	found, err := k.accountsWithEmail(ctx, email)
	return len(found) > 0, err
}

// accountsWithEmail returns the accounts that have an email as it is spelled, or else in another spelling.
// Of the latter it leaves out those that are linked: an earlier release may have made two users of one email.
func (k *Keeper) accountsWithEmail(ctx context.Context, email string) (found []User, err error) {
	for _, spelling := range identity.EmailSpellings(email) {
		if found, err = k.admin.FindUsers(ctx, emailField, spelling); err != nil {
			return nil, err
		}
		if spelling != email {
			found = slices.DeleteFunc(found, func(u User) bool {
				_, err := k.db.UserByLink(ctx, k.issuer, u.ID)
				return err == nil
			})
		}
		if len(found) > 0 {
			break
		}
	}
	return found, nil
}

// accountsOf returns the id of the account that a user is linked to, or else of each that has their email.
func (k *Keeper) accountsOf(ctx context.Context, u *identity.User) (subjects []string, err error) {
	if link, err := k.Link(ctx, k.db.Reader, u.ID); err != nil {
		return nil, err
	} else if link != nil {
		return []string{link.Subject}, nil
	}
	found, err := k.accountsWithEmail(ctx, u.Email)
	for _, remote := range found {
		subjects = append(subjects, remote.ID)
	}
	return subjects, err
}

// keptElsewhere reports whether another outside service has a user's password.
func (k *Keeper) keptElsewhere(ctx context.Context, userID string) (bool, error) {
	other, err := k.keepers.Without(k).LinkedTo(ctx, k.db.Reader, userID)
	return other != nil, err
}

// CheckPassword signs in to Keycloak. A user who has only a hash in Gatehouse is moved first. Once they have been,
// nothing leads back to that hash: not a password that Keycloak refuses, and not an outage.
func (k *Keeper) CheckPassword(ctx context.Context, u *identity.User, a keeper.Attempt) (keeper.Accept, error) {
	link, err := k.Link(ctx, k.db.Reader, u.ID)
	if err != nil {
		return nil, err
	}
	if link == nil && u.PasswordHash != "" && k.settings.WritesToRealm() {
		switch locally, err := k.local.CheckPassword(ctx, u, a); {
		case err == nil:
			return func(ctx context.Context) (*keeper.Proof, error) { return k.migrateAndSignIn(ctx, u, a, locally) }, nil
		case !errors.Is(err, identity.ErrInvalidCredentials):
			return nil, err
		}
	}
	accept, err := k.signIn(ctx, link, a)
	if errors.Is(err, identity.ErrAccountIncomplete) && link != nil && !u.EmailVerified {
		return nil, identity.ErrUnconfirmed
	}
	return accept, err
}

// signIn shows Keycloak a password. link may be nil.
func (k *Keeper) signIn(ctx context.Context, link *store.Link, a keeper.Attempt) (keeper.Accept, error) {
	names := identity.EmailSpellings(a.Name)
	if link != nil && (link.Synced.MadeHere || len(names) > 1) {
		// If Gatehouse chose the username, the user knows only their email, by which the realm may let no one sign in.
		// And to the realm, another spelling of an email is another account.
		if remote, err := k.admin.User(ctx, link.Subject); err == nil {
			names = []string{remote.Username}
		} else if ignoreNotFound(err) != nil && !errors.Is(err, sso.ErrAdminDenied) {
			return nil, err
		}
	}
	proof, name, err := k.oidc.CheckAs(ctx, a, names)
	if err != nil {
		return nil, k.leadToBrowser(err)
	}
	a.Name = name
	return func(ctx context.Context) (*keeper.Proof, error) {
		if err := k.requireFactors(ctx, a, proof.Grant); err != nil {
			_ = k.sessions.Abandon(ctx, proof.Grant) // The sign-in is refused whether or not this works.
			return nil, k.leadToBrowser(err)
		}
		return proof, nil
	}, nil
}

// ConfirmPassword signs in to the user's own account, and ends that session again. It comes before a change of
// password, so it also refuses that if the realm would.
func (k *Keeper) ConfirmPassword(ctx context.Context, u *identity.User, a keeper.Attempt) error {
	link, err := k.db.Link(ctx, k.issuer, u.ID)
	if err != nil {
		return err
	}
	remote, err := k.admin.User(ctx, link.Subject)
	if err != nil {
		return err
	}
	grant, err := k.provider.PasswordAndCode(ctx, "", remote.Username, a.Password, a.Code)
	if err != nil {
		return err
	}
	if err := k.sessions.Abandon(ctx, grant); err != nil {
		return err
	}
	if grant.Claims.Subject != link.Subject {
		return identity.ErrInvalidCredentials
	}
	return k.admin.mayChangePassword(ctx)
}

// SetPassword gives Keycloak the password, which applies the realm's policy to it.
func (k *Keeper) SetPassword(ctx context.Context, u *identity.User, p keeper.NewPassword) (keeper.Placed, error) {
	if p.ByMail && !p.OnBehalf {
		// Keycloak mails its users a link of its own, so this code is from before the move, and must not reach the
		// account. Follow refuses the hash unless the link has been removed by then.
		return k.local.SetPassword(ctx, u, p)
	}
	link, err := k.db.Link(ctx, k.issuer, u.ID)
	if err != nil {
		return keeper.Placed{}, err
	}
	var held []string
	if p.ByMail {
		if err := k.mayReset(ctx, link.Subject); err != nil {
			return keeper.Placed{}, err
		}
		if held, err = k.admin.credentialTypes(ctx, link.Subject); ignoreNotFound(err) != nil {
			return keeper.Placed{}, err
		}
	}
	if err = k.admin.SetPassword(ctx, link.Subject, p.Password); errors.Is(err, ErrNotFound) {
		err = identity.ErrUserNotFound.Saying("Keycloak has deleted this user.")
	}
	return keeper.Placed{Replaces: slices.Contains(held, passwordCredential)}, publicError(err, p.Field)
}

// Follow has Keycloak told of edits and deletions, and refuses a hash in Gatehouse for a user who has moved.
func (k *Keeper) Follow(ctx context.Context, tx *store.Tx, e keeper.Event) error {
	if e.Kind == keeper.Edited {
		return k.sendChanges(ctx, tx, e.Before, e.User)
	}
	link, err := k.Link(ctx, tx.Reader, e.User.ID)
	switch {
	case link == nil:
		return err
	case e.Kind == keeper.PasswordSet && e.User.PasswordHash != "":
		return identity.ErrWrongMethod.Saying("This account has moved to Keycloak, which keeps its password now. Start again.")
	case e.Kind == keeper.Deleted && k.settings.WritesToRealm():
		return k.jobs.Now(ctx, tx, job{Subject: link.Subject})
	case e.Kind == keeper.Reclaimed:
		// A reclaimed user's account has the stranger's password. Their next sign-in makes another.
		return k.jobs.Now(ctx, tx, job{Subject: link.Subject, Reclaimed: true})
	}
	return nil
}
