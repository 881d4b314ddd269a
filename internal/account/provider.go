package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

// Arrive admits someone whom the provider vouches for: it finds, links or creates their account, and
// starts or resumes their session. hasSetupCode says that they came by the setup link.
func (s *Service) Arrive(ctx context.Context, in session.SignIn, hasSetupCode bool) (issued *session.Issued, err error) {
	in.Issuer = s.Provider.Name()
	a := arrival{Service: s, SignIn: in, claims: in.Grant.Claims}
	a.email, _ = identity.ParseEmail(a.claims.Email) // A service account has none.
	a.verified = a.email != "" && bool(a.claims.EmailVerified)
	if hasSetupCode {
		a.claim = admission.ByCode
	} else if s.Settings.FirstAdmin == config.FirstAdminFirstUser && a.email != "" && a.allowed() {
		if a.claim, err = s.Admission.MayClaimSetup(ctx, ""); identity.IsOutage(err) {
			return nil, err
		}
	}
	if err := a.askProvider(ctx); err != nil {
		return nil, err
	}
	// Of two first sights at once, one loses on a unique key, and then finds what the other made.
	for range 3 {
		err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			issued, err = a.admit(ctx, tx)
			return err
		})
		if !errors.Is(err, store.ErrExists) && !errors.Is(err, identity.ErrAccountConflict) {
			break
		}
	}
	// A session that has ended here must end there too, or the provider would go on offering it.
	// One that a password began for nothing has no other owner, unless a code may still come.
	if errors.Is(err, session.ErrEnded) || (err != nil && in.Via == session.ViaPassword && !errors.Is(err, identity.ErrTOTPRequired)) {
		_ = s.sessions.Abandon(ctx, in.Grant) // The refusal stands either way.
	}
	if err == nil && s.Keycloak != nil && in.Via != session.ViaToken {
		// Attributes are not in the token. If this fails, revalidation catches up.
		if s.Realm.Sync(ctx, issued.User.ID) == nil {
			issued.User, err = s.Users.Get(ctx, issued.User.ID)
		}
	}
	return issued, err
}

// askProvider settles, before any lock is held, what the token alone cannot.
func (a *arrival) askProvider(ctx context.Context) error {
	user, err := a.DB.UserByLink(ctx, a.Provider.Name(), a.claims.Subject)
	if err == nil && a.Predates(user) && a.claims.Since().Unix() == user.NotBefore.Unix() {
		// A token's time is in whole seconds, so it could be from either side of the sign-out.
		a.Confirmed, _ = a.Provider.Active(ctx, a.claims.Token())
	}
	if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	// An account that Keycloak has deleted and made anew has another subject.
	if user, err = a.DB.UserByEmail(ctx, a.email); err == nil && a.verified {
		if link, err := a.Realm.Link(ctx, a.DB.Reader, user.ID); err == nil && link.Subject != a.claims.Subject {
			if _, err := a.Keycloak.User(ctx, link.Subject); errors.Is(err, keycloak.ErrNotFound) {
				a.goneSubject = link.Subject
			}
		}
	}
	return nil
}

// arrival is one call of Arrive.
type arrival struct {
	*Service
	session.SignIn
	claims   *sso.Claims
	email    string
	verified bool
	claim    admission.SetupClaim
	// goneSubject is the deleted Keycloak account that the user of this email is still linked to.
	goneSubject string
}

func (a arrival) admit(ctx context.Context, tx *store.Tx) (issued *session.Issued, err error) {
	first, err := a.Admission.WinsSetup(ctx, tx, a.claim)
	if err != nil {
		return nil, err
	}
	id, err := a.account(ctx, tx, first)
	if err != nil {
		return nil, err
	}
	_, err = a.Users.Edit(ctx, tx, id, func(u *identity.User) error {
		if first {
			if u.IsAdmin, err = a.Admission.FinishSetup(ctx, tx, id, a.By); err != nil {
				return err
			}
			u.EmailVerified = u.Email != ""
		}
		if err := cmp.Or(a.syncProfile(ctx, tx, u), a.Users.NoteRights(ctx, tx.Reader, u, a.Grant.Rights)); err != nil {
			return err
		}
		issued, err = a.sessions.Start(ctx, tx, u, a.SignIn)
		return err
	})
	return issued, err
}

// account returns the id of the user whom the claims are about.
func (a arrival) account(ctx context.Context, tx *store.Tx, firstAdmin bool) (string, error) {
	issuer := a.Provider.Name()
	switch user, err := tx.UserByLink(ctx, issuer, a.claims.Subject); {
	case errors.Is(err, store.ErrNotFound):
	case err != nil:
		return "", err
	case user.Status != identity.Deleted:
		return user.ID, nil
	case a.Keycloak != nil || a.Predates(user):
		// Their Keycloak account is being deleted too.
		return "", user.Usable()
	default:
		// They have signed in anew since their account was deleted, and start again with nothing.
		if err := tx.RemoveLinks(ctx, user.ID); err != nil {
			return "", err
		}
	}

	user, err := store.OrNil(tx.UserByEmail(ctx, a.email))
	if a.verified {
		user, err = a.Users.ClaimEmail(ctx, tx, a.email)
	}
	switch {
	case err != nil:
	case user == nil:
		user, err = a.provision(ctx, tx, firstAdmin)
	default:
		err = a.mayLink(ctx, tx, user)
	}
	if err != nil {
		return "", err
	}
	return user.ID, tx.AddLink(ctx, &store.Link{Issuer: issuer, Subject: a.claims.Subject, UserID: user.ID})
}

func (a arrival) mayLink(ctx context.Context, tx *store.Tx, user *identity.User) error {
	if !a.verified || !user.EmailVerified {
		return identity.ErrAccountConflict
	}
	switch link, err := tx.Link(ctx, a.Provider.Name(), user.ID); {
	case err == nil && link.Subject == a.goneSubject:
		// A passkey of the account that was deleted would get tokens of the new one.
		if err := cmp.Or(tx.RemoveLink(ctx, link.Issuer, user.ID), a.Factors.RemovePasskeys(ctx, tx, user, a.By)); err != nil {
			return err
		}
	case err == nil:
		return identity.ErrAccountConflict.Saying("This email address belongs to another account of the identity provider. Ask an administrator.")
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	return a.Audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: user.ID, By: a.By, Detail: "linked"})
}

func (a arrival) provision(ctx context.Context, tx *store.Tx, firstAdmin bool) (*identity.User, error) {
	switch {
	case firstAdmin:
	case !*a.Settings.SSO.Provision:
		return nil, admission.ErrNoAccount
	case !a.allowed():
		return nil, identity.ErrSignupNotAllowed.Saying("This email address may not have an account here, or the identity provider has not verified it.")
	}
	user := a.Users.Draft(a.email, identity.Profile{})
	if a.By.OpenSignup && a.Via != session.ViaToken && a.Grant.Tenant == "" {
		user.TenantID = a.By.TenantID
	}
	if err := tx.AddUser(ctx, user); err != nil {
		return nil, err
	}
	return user, a.Audit.Record(ctx, tx, audit.Event{Type: audit.UserCreated, UserID: user.ID, By: a.By, Detail: "first_sight"})
}

// allowed applies signup.allow, which only a verified address can satisfy.
func (a arrival) allowed() bool {
	return len(a.Settings.Signup.Allow) == 0 || (a.verified && a.Admission.Allowlisted(a.email))
}

// syncProfile takes over what the provider says about the user. A claim that is absent erases nothing.
func (a arrival) syncProfile(ctx context.Context, tx *store.Tx, u *identity.User) error {
	if a.Keycloak != nil {
		return a.Realm.SyncFromKeycloak(ctx, tx, u, a.Grant, a.email, a.verified)
	}
	for field, claim := range map[*string]string{
		&u.Name: a.claims.Name, &u.FirstName: a.claims.GivenName, &u.LastName: a.claims.FamilyName,
		&u.PreferredUsername: a.claims.PreferredUsername,
	} {
		if claim != "" {
			*field = identity.CleanText(claim, 255)
		}
	}
	if !a.verified {
		return nil
	}
	if u.Email != a.email {
		// An address that is someone else's here stays theirs.
		if holder, err := a.Users.ClaimEmail(ctx, tx, a.email); holder != nil || err != nil {
			return err
		}
	}
	u.Email, u.EmailVerified = a.email, true
	return nil
}
