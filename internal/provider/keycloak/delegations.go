package keycloak

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what the realm is asked about a user whose personal key or OAuth grant is in use, and who has no token.

const mintPause = 10 * time.Minute

// PasswordSetAt says when a user's password was last set. A hash that came with the account does not count.
func (d *Directory) PasswordSetAt(ctx context.Context, userID string) (setAt int64, err error) {
	link, err := d.linkToAskAbout(ctx, userID)
	if link == nil {
		return 0, err
	}
	account, err := d.keeper.admin.User(ctx, link.Subject)
	if err != nil {
		return 0, ignoreNotFound(err)
	}
	credentials, err := d.keeper.admin.credentials(ctx, link.Subject)
	for _, c := range credentials {
		if c.Type == passwordCredential && c.CreatedAt != account.CreatedAt {
			setAt = max(setAt, c.CreatedAt)
		}
	}
	return setAt, ignoreNotFound(err)
}

// Rights reads a token that is minted for the purpose, and that no one else sees. Where the realm mints none, it
// reads the realm roles, if those are what the settings go by.
func (d *Directory) Rights(ctx context.Context, userID string) (*sso.Rights, error) {
	link, err := d.linkToAskAbout(ctx, userID)
	if link == nil {
		return nil, err
	}
	if rights := d.mintedRights(ctx, link.Subject); rights != nil {
		return rights, nil
	}
	user, err := d.keeper.users.Get(ctx, userID)
	if err != nil {
		return nil, err
	}
	last := d.keeper.settings.RoleNamed(user.ClaimedRole)
	if last == nil || !slices.Equal(d.keeper.settings.SSO.RolesClaims, []string{"realm_access.roles"}) {
		return nil, nil
	}
	// The realm may keep a role out of the client's tokens, so its list can only take one away.
	type role struct{ Name string }
	var roles []role
	err = d.keeper.admin.do(ctx, http.MethodGet, userPath(link.Subject)+"/role-mappings/realm/composite", nil, &roles)
	if err != nil || slices.ContainsFunc(roles, func(r role) bool { return slices.Contains(last.From, r.Name) }) {
		return nil, err
	}
	return new(sso.LastRights(user)), nil
}

// mintedRights returns nil if there is no token. A realm that is not set up to mint logs each try, so it is left alone for a while.
func (d *Directory) mintedRights(ctx context.Context, subject string) *sso.Rights {
	now := d.keeper.settings.Now()
	if now.Before(time.Unix(d.mintRefusedAt.Load(), 0).Add(mintPause)) {
		return nil
	}
	grant, err := d.minter.Mint(ctx, "", subject)
	if code, _ := sso.GrantRefusal(err); code != "" {
		d.mintRefusedAt.Store(now.Unix())
	}
	if err != nil {
		return nil
	}
	return &grant.Rights
}

func (d *Directory) linkToAskAbout(ctx context.Context, userID string) (*store.Link, error) {
	if d.keeper.admin.unused {
		return nil, nil
	}
	return d.keeper.Link(ctx, d.keeper.db.Reader, userID)
}
