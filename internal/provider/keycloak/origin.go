package keycloak

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about accounts that the realm has from elsewhere: from a directory such as LDAP, or from an identity
// provider that it brokers. They are not Gatehouse's to delete, or to give another way in.

// origin says where an account comes from.
type origin struct {
	directory, brokered bool
}

func (o origin) isForeign() bool { return o.directory || o.brokered }

// originOf does not count Gatehouse's own identity provider, which only serves the JWT grant.
func (a *Admin) originOf(ctx context.Context, id string) (origin, error) {
	remote, err := a.User(ctx, id)
	if err != nil {
		return origin{}, err
	}
	var links []struct {
		Provider string `json:"identityProvider"`
	}
	if err := a.do(ctx, http.MethodGet, userPath(id)+"/federated-identity", nil, &links); err != nil {
		return origin{}, err
	}
	o := origin{directory: remote.inDirectory()}
	for _, link := range links {
		o.brokered = o.brokered || link.Provider != sso.GrantAlias
	}
	return o, nil
}

// onlyBrokered reports whether another identity provider is an account's only way in.
func (a *Admin) onlyBrokered(ctx context.Context, id string) (bool, error) {
	o, err := a.originOf(ctx, id)
	if err != nil || !o.brokered {
		return false, err
	}
	held, err := a.credentialTypes(ctx, id)
	return !slices.Contains(held, passwordCredential), err
}

// deleteUnlessForeign follows a user's deletion. Deleting an account from a directory would delete its entry there too.
func (k *Keeper) deleteUnlessForeign(ctx context.Context, subject string) error {
	o, err := k.admin.originOf(ctx, subject)
	if err != nil {
		return ignoreNotFound(err)
	}
	if !o.isForeign() {
		return k.admin.DeleteUser(ctx, subject)
	}
	return k.db.Write(ctx, func(tx *store.Tx) error {
		user, err := store.OrNil(tx.UserByLink(ctx, k.issuer, subject))
		if user == nil || user.Status != identity.Deleted {
			return err
		}
		return tx.SaveLink(ctx, &store.Link{Issuer: k.issuer, Subject: subject, UserID: user.ID, Synced: store.Synced{Spared: true}})
	})
}

// errDirectoryDown comes inside an outage.
var errDirectoryDown = errors.New("the realm cannot reach the directory that a user comes from; see User federation")

// CannotReach returns an outage while an account's directory is down. Keycloak then refuses its tokens as if the
// account were disabled. If the admin API tells nothing, that refusal stands.
func (a *Admin) CannotReach(ctx context.Context, subject string) error {
	remote, err := a.User(ctx, subject)
	if err == nil && remote.inDirectory() && !remote.IsEnabled() {
		_, err = a.credentialTypes(ctx, subject) // That needs the directory.
	}
	if errors.Is(err, errInternal) {
		return sso.Outage(errDirectoryDown)
	}
	return nil
}

// statusOf tells an account that has been disabled from one that Keycloak only calls so for now. It does that while
// the account's directory is down, and in version 25 during a brute-force lock.
func (a *Admin) statusOf(ctx context.Context, remote *User) (federation.Status, error) {
	if remote.IsEnabled() {
		return federation.Enabled, nil
	}
	if remote.inDirectory() {
		if err := a.CannotReach(ctx, remote.ID); err != nil {
			return federation.Unknown, err
		}
	}
	// A search knows nothing of brute-force locks, and finds a directory that has come back meanwhile.
	switch again, err := a.FindUser(ctx, "username", remote.Username); {
	case ignoreNotFound(err) != nil:
		return federation.Unknown, err
	case err == nil && again.ID == remote.ID && again.IsEnabled():
		return federation.Enabled, nil
	}
	return federation.Disabled, nil
}
