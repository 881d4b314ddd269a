package keycloak

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// SendReset has Keycloak mail a link that sets a new password, and then leads back to a client.
// It reports false if the password of that email's user is not Keycloak's to reset.
func (k *Keeper) SendReset(ctx context.Context, email, clientID string) (handled bool, err error) {
	subject, err := k.accountToReset(ctx, email)
	if subject == "" {
		return false, err
	}
	err = k.admin.MailPasswordUpdate(ctx, subject, cmp.Or(clientID, k.settings.SSO.ClientID))
	if _, refused := errors.AsType[*Refusal](err); refused || errors.Is(err, ErrNotFound) {
		return true, nil // Keycloak has disabled or deleted them.
	}
	return true, err
}

// accountToReset returns the id of the Keycloak account that has the password for an email, or "".
func (k *Keeper) accountToReset(ctx context.Context, email string) (string, error) {
	user, err := k.users.ByEmail(ctx, email)
	if errors.Is(err, identity.ErrUserNotFound) {
		return k.idByEmail(ctx, email) // They may never have signed in to Gatehouse.
	}
	if err != nil || user.Usable() != nil {
		return "", err
	}
	if elsewhere, err := k.keptElsewhere(ctx, user.ID); elsewhere || err != nil {
		return "", err
	}
	switch link, err := k.Link(ctx, k.db.Reader, user.ID); {
	case link != nil:
		return link.Subject, nil
	case err != nil, user.PasswordHash != "":
		return "", err
	}
	return k.idByEmail(ctx, email)
}
