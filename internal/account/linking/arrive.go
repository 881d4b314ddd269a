package linking

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Arrival is a person from a provider whose account has been found. It can be sealed while a second factor is asked for.
type Arrival struct {
	Person *sso.Person    `json:"person"`
	User   *identity.User `json:"-"`
	// ProvedEmail is set if the account was found by that email, and is not linked yet.
	ProvedEmail string `json:"proved_email,omitempty"`
}

// Arrive finds or makes the account of a person whom a provider has signed in. Admit must follow.
// It returns a *ProofNeeded if the provider's word is not enough for that.
func (s *Service) Arrive(ctx context.Context, p *sso.Person, by identity.Caller) (a *Arrival, err error) {
	// Of two first sign-ins at once, one loses on a unique key, and then finds what the other made.
	for range 2 {
		if a, err = s.arrive(ctx, p, by); !errors.Is(err, identity.ErrEmailTaken) && !errors.Is(err, identity.ErrAccountConflict) {
			break
		}
	}
	return a, err
}

func (s *Service) arrive(ctx context.Context, p *sso.Person, by identity.Caller) (*Arrival, error) {
	// In this order, an account that another tab makes between the two reads is found by its link.
	holder, err := store.OrNil(s.db.UserByEmail(ctx, p.Email))
	if err != nil {
		return nil, err
	}
	switch link, err := store.OrNil(s.db.ProviderLink(ctx, p.ProviderID, p.Subject)); {
	case err != nil:
		return nil, err
	case link != nil:
		user, err := s.users.Get(ctx, link.UserID)
		return &Arrival{Person: p, User: user}, err
	}

	invitation, err := s.invitationFor(ctx, s.db.Reader, p.Email, by)
	switch {
	case err != nil:
		return nil, err
	case holder != nil && holder.EmailVerified && p.EmailProof == sso.EmailOwned && (!holder.EmailUnproved || by.MadeAccount(holder)):
		return s.byEmail(ctx, p, holder)
	case holder != nil, p.EmailProof < s.proofToSignUp(invitation != nil), by.SessionID != "":
		// An email that is only claimed ends here whether or not it has an account, so nobody learns which.
		// Someone who is signed in more likely wants a link than a second account.
		return nil, s.askForProof(p)
	}
	claim, err := s.setupClaim(ctx, p.Email)
	if err != nil {
		return nil, err
	}
	user := s.draft(p, p.Email)
	user.EmailUnproved = p.EmailProof != sso.EmailOwned
	if err := s.directory.MayProveByEmail(ctx, user); err != nil {
		return nil, err
	}
	return &Arrival{Person: p, User: user}, s.db.Write(ctx, func(tx *store.Tx) error { return s.signUp(ctx, tx, user, p, claim, by) })
}

// proofToSignUp asks for more where an email gives rights: a place on the allowlist or in a rule, an invitation, or
// a share in the account that the company's provider will bring under it.
func (s *Service) proofToSignUp(invited bool) sso.EmailProof {
	switch {
	case s.settings.Method == config.MethodOIDC:
		return sso.EmailOwned
	case len(s.settings.Signup.Allow) > 0, s.settings.Rules.ListsUsers(), invited:
		return sso.EmailVerified
	}
	return sso.EmailCheckedOnce
}

// setupClaim applies first_admin: first-user. A button brings no setup code, and needs none for an ordinary account.
func (s *Service) setupClaim(ctx context.Context, email string) (admission.SetupClaim, error) {
	claim, err := s.admission.MayClaimSetup(ctx, "")
	if identity.IsOutage(err) {
		return admission.NoClaim, err
	}
	if err != nil || !s.admission.Allowlisted(email) {
		return admission.NoClaim, nil
	}
	return claim, nil
}

// byEmail is the arrival of someone who has proved that the user's confirmed email is theirs.
func (s *Service) byEmail(ctx context.Context, p *sso.Person, user *identity.User) (*Arrival, error) {
	return &Arrival{Person: p, User: user, ProvedEmail: user.Email}, s.directory.MayProveByEmail(ctx, user)
}

func (s *Service) draft(p *sso.Person, email string) *identity.User {
	return s.users.Draft(email, ProfileOf(p))
}

// ProfileOf returns the profile with which a person's account begins.
func ProfileOf(p *sso.Person) identity.Profile {
	profile := identity.Profile{Name: p.Name, FirstName: p.FirstName, LastName: p.LastName}
	if profile.Normalize() != nil {
		return identity.Profile{} // An odd name must not keep anyone out.
	}
	return profile
}

func (s *Service) signUp(ctx context.Context, tx *store.Tx, user *identity.User, p *sso.Person, claim admission.SetupClaim, by identity.Caller) error {
	invitation, err := s.invitationFor(ctx, tx.Reader, user.Email, by)
	if err != nil {
		return err
	}
	if err := s.signups.AddProved(ctx, tx, user, claim, invitation, by); err != nil {
		return err
	}
	return s.LinkFirst(ctx, tx, user, p)
}

func (s *Service) invitationFor(ctx context.Context, r store.Reader, email string, by identity.Caller) (*store.Invitation, error) {
	return s.admission.InvitationFor(ctx, r, email, s.admission.MaySignUpByButton(email, by) == nil, by)
}

// LinkFirst makes a person's account at a provider the first way into a new account.
func (s *Service) LinkFirst(ctx context.Context, tx *store.Tx, user *identity.User, p *sso.Person) error {
	_, err := s.link(ctx, tx, user, p)
	return err
}

// MayProveByEmail refuses a user, who may not exist yet, whose account the method's provider guards with more than a mailbox.
func (s *Service) MayProveByEmail(ctx context.Context, user *identity.User) error {
	return s.directory.MayProveByEmail(ctx, user)
}

// Admit runs in the transaction that starts an arrival's session, with the user's row locked. It makes the link if that
// is new, and refuses if what found the account no longer holds.
func (s *Service) Admit(ctx context.Context, tx *store.Tx, u *identity.User, a *Arrival, by identity.Caller) error {
	if _, err := s.Button(a.Person.ProviderID); err != nil {
		return err
	}
	if err := s.users.NoteUsername(ctx, tx.Reader, u, a.Person.Username); err != nil {
		return err
	}
	if a.ProvedEmail != "" {
		if u.ConfirmedEmail() != a.ProvedEmail {
			return session.ErrStaleChallenge
		}
		u.EmailUnproved = false
		return s.linkAndTell(ctx, tx, u, a.Person, by)
	}
	switch link, err := store.OrNil(tx.ProviderLink(ctx, a.Person.ProviderID, a.Person.Subject)); {
	case err != nil:
		return err
	case link == nil || link.UserID != u.ID:
		return session.ErrStaleChallenge
	case !u.EmailVerified && u.Usable() == nil:
		return identity.ErrUnconfirmed
	}
	return nil
}
