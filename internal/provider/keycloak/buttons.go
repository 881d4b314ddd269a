package keycloak

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file is the realm's say in which accounts the providers' buttons open: the linking.Directory of Keycloak.

// MayProveByEmail refuses a user whose account comes from a directory or from a provider that the realm brokers.
// Their mailbox is no way into the realm, so it must not become one. It also refuses the email of an account that
// Gatehouse has not met, whose owner would be joined to the button's user at their first sign-in.
func (d *Directory) MayProveByEmail(ctx context.Context, user *identity.User) error {
	link, err := d.keeper.Link(ctx, d.keeper.db.Reader, user.ID)
	if err != nil {
		return err
	}
	if link == nil {
		taken, err := d.keeper.HasEmail(ctx, user.Email)
		if taken {
			return linking.ErrSignInToLink
		}
		return err
	}
	o, err := d.keeper.admin.originOf(ctx, link.Subject)
	if o.isForeign() {
		return linking.ErrSignInToLink
	}
	return ignoreNotFound(err)
}

// MayProveByCode also refuses the realm's own accounts while it has "Forgot password" off.
func (d *Directory) MayProveByCode(ctx context.Context, user *identity.User) error {
	if err := d.MayProveByEmail(ctx, user); err != nil {
		return err
	}
	if link, err := d.keeper.Link(ctx, d.keeper.db.Reader, user.ID); link == nil || link.Synced.MadeHere {
		return err
	}
	if allowed, err := d.keeper.admin.AllowsReset(ctx, d.keeper.settings.SSO.ClientID); allowed || err != nil {
		return err
	}
	return linking.ErrSignInToLink
}

// HasWayIn reports whether the user's account has a password, or comes from elsewhere.
func (d *Directory) HasWayIn(ctx context.Context, user *identity.User) (bool, error) {
	link, err := d.keeper.Link(ctx, d.keeper.db.Reader, user.ID)
	if link == nil {
		return false, err
	}
	if o, err := d.keeper.admin.originOf(ctx, link.Subject); o.isForeign() || err != nil {
		return err == nil, ignoreNotFound(err)
	}
	held, err := d.keeper.admin.credentialTypes(ctx, link.Subject)
	return slices.Contains(held, passwordCredential), err
}
