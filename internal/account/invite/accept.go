package invite

import (
	"cmp"
	"context"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ErrSignInFirst refuses a new way in for an email whose account is in use.
var ErrSignInFirst = identity.ErrUnauthenticated.Saying("This email address has an account. Sign in to it, and then accept the invitation.")

// AcceptAsCaller accepts an invitation for the user who is signed in, who must have its email.
func (s *Service) AcceptAsCaller(ctx context.Context, code string, by identity.Caller) (*identity.User, error) {
	i, err := s.byCode(ctx, code)
	if err != nil {
		return nil, err
	}
	return s.acceptExisting(ctx, i, by.UserID, by, s.admission.Accept, func(tx *store.Tx, u *identity.User) error {
		if !identity.SameEmail(u.Email, i.Email) {
			return identity.ErrForbidden.Saying("This invitation is for %s, and you are signed in to another account.", i.Email)
		}
		if u.EmailUnproved = false; u.EmailVerified {
			return nil
		}
		u.EmailVerified = true
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.EmailConfirmed, UserID: u.ID, By: by})
	})
}

// WasAcceptedBy reports whether a user has used a code already. Their first sign-in at a provider does that by itself.
func (s *Service) WasAcceptedBy(ctx context.Context, code, userID string) bool {
	i, err := s.byCode(ctx, code)
	return err == nil && i.Outcome == store.Accepted && i.UserID == userID
}

// AnswerWaiting accepts or declines one of the invitations that Waiting lists for the caller.
func (s *Service) AnswerWaiting(ctx context.Context, id string, accept bool, by identity.Caller) error {
	i, err := store.OrNil(s.db.Invitation(ctx, id))
	if err != nil {
		return err
	}
	mayAnswer := func(_ *store.Tx, u *identity.User) error {
		if i == nil || !identity.SameEmail(u.Email, i.Email) || !hasProvedEmail(u) {
			return errNoInvitation
		}
		return nil
	}
	u, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return err
	}
	switch err := mayAnswer(nil, u); {
	case err != nil:
		return err
	case !accept:
		return s.revoke(ctx, id, Operator, by)
	}
	_, err = s.acceptExisting(ctx, i, u.ID, by, s.admission.Accept, mayAnswer)
	return err
}

// acceptance is the admission's Accept or AcceptAll.
type acceptance func(context.Context, *store.Tx, *store.Invitation, *identity.User, identity.Caller) error

// acceptExisting spends an invitation on a stored user. first runs on their locked row, and can refuse.
func (s *Service) acceptExisting(ctx context.Context, i *store.Invitation, userID string, by identity.Caller, accept acceptance, first func(*store.Tx, *identity.User) error) (user *identity.User, err error) {
	if err := s.admission.CheckInvitation(i); err != nil {
		return nil, err
	}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := store.OrNil(tx.LockGroup(ctx, i.GroupID)); err != nil {
			return err
		}
		user, err = s.users.Edit(ctx, tx, userID, func(u *identity.User) error {
			if err := first(tx, u); err != nil {
				return err
			}
			return accept(ctx, tx, i, u, by)
		})
		return err
	})
	return user, err
}

// AcceptWithPassword gives the invitee an account with a password. The caller then signs in with that.
func (s *Service) AcceptWithPassword(ctx context.Context, code, password string, profile identity.Profile, by identity.Caller) (*identity.User, error) {
	o, err := s.openForNewcomer(ctx, code, by)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(s.settings.RequirePasswords(), profile.Normalize(), passwords.CheckNew("password", password, o.Email)); err != nil {
		return nil, err
	}
	if o.stored {
		return s.setFirstPassword(ctx, o, password, profile, by)
	}
	o.user.Profile = profile
	k, err := s.keepers.For(ctx, keeper.CreateUser, o.user)
	if err != nil {
		return nil, err
	}
	account, err := k.Create(ctx, o.user, &password)
	if err != nil {
		return nil, err
	}
	if err := s.db.Write(ctx, func(tx *store.Tx) error { return s.signups.AddInvited(ctx, tx, o.user, account, o.Invitation, by) }); err != nil {
		account.Undo(err)
		return nil, cmp.Or(s.whyNot(ctx, code), err)
	}
	return o.user, nil
}

// whyNot tells the loser of a race that the invitation has just been used, which says more than that the email is taken.
func (s *Service) whyNot(ctx context.Context, code string) error {
	if i, err := s.byCode(ctx, code); err == nil {
		return s.admission.CheckInvitation(i)
	}
	return nil
}

func (s *Service) setFirstPassword(ctx context.Context, o *Opened, password string, profile identity.Profile, by identity.Caller) (*identity.User, error) {
	if err := s.reserve(ctx, o, by); err != nil {
		return nil, err
	}
	placed, err := s.passwords.Place(ctx, o.user, keeper.NewPassword{Password: password, Field: "password", ByMail: true, OnBehalf: true})
	if err != nil {
		return nil, err
	}
	// The password may be in place already, so this must not stop halfway.
	ctx = context.WithoutCancel(ctx)
	return s.enterStored(ctx, o, profile, by, func(tx *store.Tx, u *identity.User) error {
		return s.passwords.Record(ctx, tx, u, placed, audit.PasswordReset, by)
	})
}

// PasskeyOptions begins the ceremony that AcceptWithPasskey ends.
func (s *Service) PasskeyOptions(ctx context.Context, code string, at passkey.Place, by identity.Caller) (*protocol.PublicKeyCredentialCreationOptions, error) {
	o, err := s.openForNewcomer(ctx, code, by)
	if err != nil {
		return nil, err
	}
	return s.passkeys.FirstOptions(at, o.user, o.ID)
}

// AcceptWithPasskey gives the invitee an account whose way in is the passkey that answers PasskeyOptions.
func (s *Service) AcceptWithPasskey(ctx context.Context, code string, at passkey.Place, answer []byte, by identity.Caller) (*identity.User, error) {
	o, err := s.openForNewcomer(ctx, code, by)
	if err != nil {
		return nil, err
	}
	add, err := s.passkeys.ReadFirst(ctx, at, o.user, o.ID, answer, by)
	if err != nil {
		return nil, err
	}
	return s.enter(ctx, o, identity.Profile{}, by, add)
}

// AcceptWithProvider gives the invitee an account that a person's account at a provider signs in to. The link has
// proved the email, so the provider may know them by another.
func (s *Service) AcceptWithProvider(ctx context.Context, code string, p *sso.Person, by identity.Caller) error {
	o, err := s.openForNewcomer(ctx, code, by)
	if err != nil {
		return err
	}
	_, err = s.enter(ctx, o, linking.ProfileOf(p), by, func(tx *store.Tx, u *identity.User) error { return s.links.LinkFirst(ctx, tx, u, p) })
	return err
}

func (s *Service) openForNewcomer(ctx context.Context, code string, by identity.Caller) (*Opened, error) {
	o, err := s.Open(ctx, code, by.Anonymous())
	switch {
	case err != nil:
		return nil, err
	case o.MustSignIn:
		return nil, ErrSignInFirst
	}
	return o, o.Closed
}

// enter makes or takes the invitee's account, and has addWayIn give it a way in that needs no keeper.
func (s *Service) enter(ctx context.Context, o *Opened, profile identity.Profile, by identity.Caller, addWayIn func(*store.Tx, *identity.User) error) (*identity.User, error) {
	if o.stored {
		if err := s.reserve(ctx, o, by); err != nil {
			return nil, err
		}
		return s.enterStored(ctx, o, profile, by, addWayIn)
	}
	o.user.Profile = profile
	return o.user, s.db.Write(ctx, func(tx *store.Tx) error {
		if err := s.signups.AddInvited(ctx, tx, o.user, keeper.NoAccount(), o.Invitation, by); err != nil {
			return err
		}
		return addWayIn(tx, o.user)
	})
}

// reserve confirms the account that holds the invitee's place, and takes it from any stranger who registered it.
// That comes first, since it can change who keeps the password. If the rest fails, the account still awaits this invitation.
func (s *Service) reserve(ctx context.Context, o *Opened, by identity.Caller) (err error) {
	o.user, err = s.users.Update(ctx, o.user.ID, func(tx *store.Tx, u *identity.User) error {
		i, err := s.lockFor(ctx, tx, o, u)
		if err != nil {
			return err
		}
		if u.SelfRegistered {
			u.Profile, u.TenantID = identity.Profile{}, i.TenantID // Both were the stranger's choice.
		}
		if err := cmp.Or(admission.CheckTenant(u, i), s.signups.ConfirmProved(ctx, tx, u, by)); err != nil {
			return err
		}
		i.UserID, i.Stamp = u.ID, s.codes.Stamp(u)
		return tx.SaveInvitation(ctx, i)
	})
	return err
}

// lockFor returns the invitation under its lock, unless the account has come into use since it was opened.
func (s *Service) lockFor(ctx context.Context, tx *store.Tx, o *Opened, u *identity.User) (*store.Invitation, error) {
	i, err := s.admission.LockInvitation(ctx, tx, o.Invitation)
	if err != nil {
		return nil, err
	}
	if inUse, err := s.isInUse(ctx, tx.Reader, i, u); inUse {
		return nil, cmp.Or(err, error(ErrSignInFirst))
	}
	return i, nil
}

// enterStored gives an account that reserve has taken its way in. A name that an admin gave stays unless there is a new one.
func (s *Service) enterStored(ctx context.Context, o *Opened, profile identity.Profile, by identity.Caller, addWayIn func(*store.Tx, *identity.User) error) (*identity.User, error) {
	return s.acceptExisting(ctx, o.Invitation, o.user.ID, by, s.admission.AcceptAll, func(tx *store.Tx, u *identity.User) error {
		if _, err := s.lockFor(ctx, tx, o, u); err != nil {
			return err
		}
		u.Name, u.FirstName, u.LastName = cmp.Or(profile.Name, u.Name), cmp.Or(profile.FirstName, u.FirstName), cmp.Or(profile.LastName, u.LastName)
		return addWayIn(tx, u)
	})
}
