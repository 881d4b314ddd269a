package federation

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// StartSession admits someone whom the provider vouches for: it finds, links or creates their account, and
// starts or resumes their session. hasSetupCode says that they came by the setup link.
func (s *Service) StartSession(ctx context.Context, in session.SignIn, hasSetupCode bool) (issued *session.Issued, err error) {
	in.Issuer = s.provider.Name()
	a := &arrival{SignIn: in, claims: in.Grant.Claims}
	a.email, a.verified = a.claims.ParseEmail()
	if hasSetupCode {
		a.setup = admission.ByCode
	} else if s.settings.FirstAdmin == config.FirstAdminFirstUser && a.email != "" && s.allowed(a) {
		if a.setup, err = s.admission.MayClaimSetup(ctx, ""); identity.IsOutage(err) {
			return nil, err
		}
	}
	if err := s.askProvider(ctx, a); err != nil {
		return nil, err
	}
	// Of two first sign-ins at once, one loses on a unique key, and then finds what the other made.
	for range 3 {
		err = s.db.Write(ctx, func(tx *store.Tx) (err error) {
			issued, err = s.admit(ctx, tx, a)
			return err
		})
		if !errors.Is(err, store.ErrExists) && !errors.Is(err, identity.ErrAccountConflict) {
			break
		}
	}
	// A session that has ended in Gatehouse must end at the provider too, which would otherwise go on offering it.
	// So must one that a refused password sign-in began, unless its code may still come.
	if errors.Is(err, session.ErrEnded) || (err != nil && in.Via == session.ViaPassword && !errors.Is(err, identity.ErrTOTPRequired)) {
		_ = s.sessions.Abandon(ctx, in.Grant) // The sign-in is refused whether or not this works.
	}
	if err == nil && in.Via != session.ViaToken {
		// Attributes are not in the token. If this fails, revalidation catches up.
		if status, syncErr := s.directory.Sync(ctx, issued.User.ID); status == Enabled && syncErr == nil {
			issued.User, err = s.users.Get(ctx, issued.User.ID)
		}
	}
	return issued, err
}

const notVerified = "The identity provider has not verified this email address. " +
	"If you run this site and the provider is the authority for its domain, add that to sso.trust_email."

// arrival is what one call of StartSession knows.
type arrival struct {
	session.SignIn
	claims   *sso.Claims
	email    string
	verified bool
	setup    admission.SetupClaim
	// deletedSubject is an account that the provider has deleted, and that the user of this email is still linked to.
	deletedSubject string
	// joined says that their email has led to an account that existed before.
	joined bool
}

// askProvider settles, before any lock is held, what the token alone cannot.
func (s *Service) askProvider(ctx context.Context, a *arrival) error {
	user, err := s.db.UserByLink(ctx, a.Issuer, a.claims.Subject)
	if err == nil && a.Predates(user) && a.claims.Since().Unix() == user.NotBefore.Unix() {
		// A token's time is in whole seconds, so it could be from either side of the sign-out.
		a.Confirmed = s.sessions.ProviderAccepts(ctx, a.claims.Token())
	}
	if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	// An account that the provider has deleted and made anew has another subject.
	if user, err = s.db.UserByEmail(ctx, a.email); err == nil && a.verified {
		if link, err := s.db.Link(ctx, a.Issuer, user.ID); err == nil && link.Subject != a.claims.Subject && s.directory.HasDeleted(ctx, link.Subject) {
			a.deletedSubject = link.Subject
		}
	}
	return nil
}

func (s *Service) admit(ctx context.Context, tx *store.Tx, a *arrival) (issued *session.Issued, err error) {
	first, err := s.admission.WinsSetup(ctx, tx, a.setup)
	if err != nil {
		return nil, err
	}
	id, err := s.account(ctx, tx, a, first)
	if err != nil {
		return nil, err
	}
	_, err = s.users.Edit(ctx, tx, id, func(u *identity.User) error {
		if first {
			if u.IsAdmin, err = s.admission.FinishSetup(ctx, tx, id, a.By); err != nil {
				return err
			}
			u.EmailVerified = u.Email != ""
		}
		// An account that a button has made at the provider gets its password by the provider's mail.
		provesEmail := a.joined || (a.Via != session.ViaToken && a.verified && identity.SameEmail(a.email, u.Email))
		if err := s.directory.CopyProfile(ctx, tx, u, a.Grant); err != nil {
			return err
		}
		if err := s.users.NoteRights(ctx, tx.Reader, u, a.Grant.Rights); err != nil {
			return err
		}
		if issued, err = s.sessions.Start(ctx, tx, u, a.SignIn); err != nil || !provesEmail {
			return err
		}
		by := a.By
		by.SessionID = issued.Session.ID // It must not end with a stranger's, here or at the provider.
		return s.factors.ProveEmail(ctx, tx, u, by)
	})
	return issued, err
}

// account returns the id of the user whom the claims are about.
func (s *Service) account(ctx context.Context, tx *store.Tx, a *arrival, firstAdmin bool) (string, error) {
	switch user, err := tx.UserByLink(ctx, a.Issuer, a.claims.Subject); {
	case errors.Is(err, store.ErrNotFound):
	case err != nil:
		return "", err
	case user.Status != identity.Deleted:
		return user.ID, nil
	case s.staysOut(ctx, tx, a.Issuer, user.ID) || a.Predates(user):
		// Either their account at the provider is not to be used again, or this token is from before the deletion.
		return "", user.Usable()
	default:
		// They have signed in anew since their account was deleted, and start again with nothing.
		if err := tx.RemoveLinks(ctx, user.ID); err != nil {
			return "", err
		}
	}

	user, err := s.holderOfEmail(ctx, tx, a)
	switch {
	case err != nil:
	case user == nil:
		user, err = s.provision(ctx, tx, a, firstAdmin)
	default:
		a.joined, err = true, s.mayLink(ctx, tx, a, user)
	}
	if err != nil {
		return "", err
	}
	return user.ID, tx.AddLink(ctx, &store.Link{Issuer: a.Issuer, Subject: a.claims.Subject, UserID: user.ID})
}

// staysOut reports whether a deleted user's account at the provider is barred, or is deleted too as far as is known.
func (s *Service) staysOut(ctx context.Context, tx *store.Tx, issuer, userID string) bool {
	link, err := tx.Link(ctx, issuer, userID)
	return err != nil || link.Synced.Barred || (s.settings.WritesToRealm() && !link.Synced.Spared)
}

// holderOfEmail returns the user who has the email in the claims, or nil.
func (s *Service) holderOfEmail(ctx context.Context, tx *store.Tx, a *arrival) (*identity.User, error) {
	if a.verified {
		return s.users.ClaimEmail(ctx, tx, a.email)
	}
	return store.OrNil(tx.UserByEmail(ctx, a.email))
}

func (s *Service) mayLink(ctx context.Context, tx *store.Tx, a *arrival, user *identity.User) error {
	if !a.verified {
		return identity.ErrAccountConflict.Saying("Another account has this email address. %s", notVerified)
	}
	if !user.EmailVerified {
		return identity.ErrAccountConflict
	}
	switch link, err := tx.Link(ctx, a.Issuer, user.ID); {
	case err == nil && link.Subject == a.deletedSubject:
		if err := tx.RemoveLink(ctx, link.Issuer, user.ID); err != nil {
			return err
		}
		// A passkey or a provider of the account that was deleted would get tokens of the new one.
		if err := s.factors.RemovePasskeysAndProviders(ctx, tx, user, a.By); err != nil {
			return err
		}
	case err == nil:
		return identity.ErrAccountConflict.Saying("This email address belongs to another account of the identity provider. Ask an administrator.")
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: user.ID, By: a.By, Detail: "linked"})
}

func (s *Service) provision(ctx context.Context, tx *store.Tx, a *arrival, firstAdmin bool) (*identity.User, error) {
	invitation, err := s.invitationOf(ctx, tx, a)
	switch {
	case err != nil:
		return nil, err
	case firstAdmin, invitation != nil:
	case !*s.settings.SSO.Provision:
		return nil, admission.ErrNoAccount
	case s.allowed(a):
	case a.email == "":
		return nil, identity.ErrSignupNotAllowed.Saying("The identity provider gave no email address. If you run this site, sso.email_claim names the claim that has it.")
	case s.admission.Allowlisted(a.email):
		return nil, identity.ErrSignupNotAllowed.Saying("%s", notVerified)
	default:
		return nil, identity.ErrSignupNotAllowed
	}
	user := s.users.Draft(a.email, identity.Profile{})
	if a.By.OpenSignup && a.Via != session.ViaToken && a.Grant.Tenant == "" {
		user.TenantID = a.By.TenantID
	}
	if invitation != nil {
		admission.Prepare(user, invitation)
	}
	if err := tx.AddUser(ctx, user); err != nil {
		return nil, err
	}
	if err := s.audit.Record(ctx, tx, audit.Event{Type: audit.UserCreated, UserID: user.ID, By: a.By, Detail: "first_sight"}); err != nil || invitation == nil {
		return user, err
	}
	return user, s.admission.Welcome(ctx, tx, invitation, user, a.By)
}

// invitationOf returns the invitation that a newcomer accepts by arriving, or nil.
func (s *Service) invitationOf(ctx context.Context, tx *store.Tx, a *arrival) (*store.Invitation, error) {
	if !a.verified {
		return nil, nil
	}
	return s.admission.InvitationFor(ctx, tx.Reader, a.email, *s.settings.SSO.Provision && s.allowed(a), a.By)
}

// allowed applies signup.allow, which only a verified email can satisfy.
func (s *Service) allowed(a *arrival) bool {
	return len(s.settings.Signup.Allow) == 0 || (a.verified && s.admission.Allowlisted(a.email))
}
