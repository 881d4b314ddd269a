package keycloak

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Directory is the realm as a sign-in sees it: the federation.Directory of Keycloak.
type Directory struct {
	keeper *Keeper
	minter *Sessions
	// mintRefusedAt is in Unix seconds.
	mintRefusedAt atomic.Int64
}

// NewDirectory returns a Directory.
func NewDirectory(keeper *Keeper, minter *Sessions) *Directory {
	return &Directory{keeper: keeper, minter: minter}
}

// CopyProfile is a sync of the fields that a token has, which works without the admin API.
func (d *Directory) CopyProfile(ctx context.Context, tx *store.Tx, u *identity.User, g *sso.Grant) error {
	link, err := tx.Link(ctx, d.keeper.issuer, u.ID)
	if err != nil {
		return err
	}
	email, verified := g.Claims.ParseEmail()
	remote := &User{Email: email, EmailVerified: &verified, FirstName: g.Claims.GivenName, LastName: g.Claims.FamilyName}
	var toTake []syncedField
	for _, m := range syncedFields {
		// A bearer token can be older than the last sync.
		last, compared := link.Synced.Fields[m.name]
		if value := m.theirs(remote); value != "" && value != last.Theirs && (!compared || (g.Access != "" && m.ours(u) == last.Ours)) {
			toTake = append(toTake, m)
		}
	}
	if read := *u; len(toTake) > 0 {
		if err := d.keeper.recordSync(ctx, tx, u, link, &read, remote, nil, toTake); err != nil {
			return err
		}
	}
	if link.Synced.MadeHere && !u.EmailVerified {
		return identity.ErrUnconfirmed // Even if the realm does not insist: signup.allow let them in by this email.
	}
	u.PasswordHash, u.PreferredUsername = "", cmp.Or(u.PreferredUsername, identity.CleanText(g.Claims.PreferredUsername, 255))
	return nil
}

// Sync makes a user and their account agree.
func (d *Directory) Sync(ctx context.Context, userID string) (federation.Status, error) {
	return d.keeper.sync(ctx, userID)
}

// HasDeleted reports whether Keycloak says that it has no such account.
func (d *Directory) HasDeleted(ctx context.Context, subject string) bool {
	_, err := d.keeper.admin.User(ctx, subject)
	return errors.Is(err, ErrNotFound)
}

// Mint returns Keycloak's token for a sign-in that Keycloak had no part in. A user who has no account gets one first,
// unless they stay in Gatehouse, which then issues its own.
func (d *Directory) Mint(ctx context.Context, user *identity.User, in session.SignIn) (*sso.Grant, error) {
	if in.Via == session.ViaPassword {
		return nil, nil // Gatehouse's own hash was checked, before the method became keycloak, and the code came after.
	}
	// session.Start would refuse these too, but only after the account and the token had been made.
	if err := user.Usable(); err != nil {
		return nil, err
	}
	if err := d.keeper.sessions.RequireCode(ctx, d.keeper.db.Reader, user, in); err != nil {
		return nil, err
	}
	link, err := d.keeper.ensureLink(ctx, user, in)
	if link == nil {
		return nil, err
	}
	if err := d.keeper.admin.mayMint(ctx, link.Subject, in.Via == session.ViaPasskey); err != nil {
		return nil, d.keeper.leadToBrowser(err)
	}
	grant, err := d.minter.Mint(ctx, in.ClientID, link.Subject)
	return grant, d.keeper.leadToBrowser(err)
}
