package keycloak

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var (
	errResetOff      = identity.ErrForbidden.Saying(`The realm has "Forgot password" off, under Realm settings > Login.`)
	errResetBrokered = identity.ErrForbidden.Saying("The account signs in through another identity provider, and has no password.")
)

// SendReset has Keycloak mail a link that sets a new password, and then leads back to a client.
// It reports false if the password of that email's user is not Keycloak's to reset.
func (k *Keeper) SendReset(ctx context.Context, email, clientID string) (handled bool, err error) {
	subjects, err := k.accountsToReset(ctx, email)
	if len(subjects) != 1 {
		return len(subjects) > 1, err // Nor does Keycloak choose between accounts that share an email.
	}
	subject := subjects[0]
	if err = k.mayReset(ctx, subject); err == nil {
		err = k.admin.MailPasswordUpdate(ctx, subject, cmp.Or(clientID, k.settings.SSO.ClientID))
	}
	switch _, refused := errors.AsType[*Refusal](err); {
	case refused, errors.Is(err, ErrNotFound):
		return true, nil // Keycloak has disabled or deleted them.
	case errors.Is(err, identity.ErrForbidden):
		k.settings.Logger.WarnContext(ctx, "a password reset was asked for, and none is sent", "account", subject, "reason", err)
		return true, nil
	case errors.Is(err, errMailFailed) && k.mayMailOnBehalf(ctx, subject, email):
		k.settings.Logger.WarnContext(ctx, "Gatehouse sends a password reset itself", "account", subject, "reason", errMailFailed)
		return false, notice.ErrCannotMail
	}
	return true, err
}

// accountsToReset returns the ids of the Keycloak accounts that may have the password for an email.
func (k *Keeper) accountsToReset(ctx context.Context, email string) ([]string, error) {
	user, err := k.users.ByEmail(ctx, email)
	if errors.Is(err, identity.ErrUserNotFound) {
		return k.accountsOf(ctx, &identity.User{Email: email}) // They may never have signed in to Gatehouse.
	}
	if err != nil || user.Usable() != nil {
		return nil, err
	}
	if elsewhere, err := k.keptElsewhere(ctx, user.ID); elsewhere || err != nil {
		return nil, err
	}
	if link, err := k.Link(ctx, k.db.Reader, user.ID); err != nil || (link == nil && user.PasswordHash != "") {
		return nil, err
	}
	return k.accountsOf(ctx, user)
}

// mayReset refuses, with identity.ErrForbidden, what the realm would not let the account's user do by mail.
func (k *Keeper) mayReset(ctx context.Context, subject string) error {
	if brokered, err := k.admin.onlyBrokered(ctx, subject); brokered || err != nil {
		return cmp.Or(err, error(errResetBrokered))
	}
	if allowed, err := k.admin.AllowsReset(ctx, k.settings.SSO.ClientID); allowed || err != nil {
		return err
	}
	if first, err := k.awaitsFirstPassword(ctx, subject); first || err != nil {
		return err
	}
	return errResetOff
}

// awaitsFirstPassword reports whether Gatehouse made an account without a password that its user knows:
// by an invitation, a sign-in button or a migration. They have forgotten nothing, and the mail is how they get one.
func (k *Keeper) awaitsFirstPassword(ctx context.Context, subject string) (bool, error) {
	user, err := store.OrNil(k.db.UserByLink(ctx, k.issuer, subject))
	if user == nil {
		return false, err
	}
	if link, err := k.Link(ctx, k.db.Reader, user.ID); link == nil || !link.Synced.MadeHere {
		return false, err
	}
	remote, err := k.admin.User(ctx, subject)
	if err != nil {
		return false, err
	}
	held, err := k.admin.credentialTypes(ctx, subject)
	return err == nil && (!slices.Contains(held, passwordCredential) || slices.Contains(remote.RequiredActions, UpdatePassword)), err
}

// mayMailOnBehalf reports whether an email is known, on both sides, to be that of an account's user.
func (k *Keeper) mayMailOnBehalf(ctx context.Context, subject, email string) bool {
	user, err := k.db.UserByLink(ctx, k.issuer, subject)
	if err != nil || !identity.SameEmail(user.ConfirmedEmail(), email) {
		return false
	}
	remote, err := k.admin.User(ctx, subject)
	return err == nil && remote.IsEnabled() && identity.SameEmail(remote.VerifiedEmail(), email)
}
