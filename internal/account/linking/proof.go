package linking

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is for a person whose provider cannot say which account is theirs. They prove it by mail, or by signing in.
// The mail has a code and no link, and the code works only with the ticket that asked for it. So the owner of a mailbox
// cannot let a stranger in by one click.

const (
	ticketPurpose = "provider's word"
	// TicketLife is how long a person has for the proof.
	TicketLife = 30 * time.Minute
	// maxTicket fits a cookie, which a long list of groups would not.
	maxTicket = 3500
)

// ProofNeeded interrupts a sign-in. Its ticket stands for the provider's word in the calls that go on with it.
type ProofNeeded struct{ Ticket string }

func (e *ProofNeeded) Error() string { return e.Unwrap().Error() }

// Unwrap returns the refusal.
func (e *ProofNeeded) Unwrap() error {
	return identity.ErrUnconfirmed.Saying("The provider does not vouch for this email address. Prove it by mail, or by signing in.")
}

type ticket struct {
	Person *sso.Person `json:"person"`
	Expiry int64       `json:"expiry"`
}

func (s *Service) askForProof(p *sso.Person) error {
	t := ticket{Person: new(*p), Expiry: s.settings.Now().Add(TicketLife).Unix()}
	sealed, err := s.keys.Seal(ticketPurpose, t)
	if len(sealed) > maxTicket {
		t.Person.Rights = sso.Rights{} // They count from the next sign-in.
		sealed, err = s.keys.Seal(ticketPurpose, t)
	}
	if err != nil {
		return err
	}
	return &ProofNeeded{Ticket: sealed}
}

// OpenTicket returns the person of a ProofNeeded.
func (s *Service) OpenTicket(sealed string) (*sso.Person, error) {
	var t ticket
	if s.keys.Open(ticketPurpose, sealed, &t) != nil || s.settings.Now().Unix() >= t.Expiry || s.settings.ProviderByID(t.Person.ProviderID) == nil {
		return nil, identity.ErrSignInExpired
	}
	return t.Person, nil
}

func (s *Service) stampOf(p *sso.Person) string { return s.keys.MAC("person", p.ProviderID, p.Subject) }

// MailCode mails a code that proves an email to be the person's. It does the same work for any email.
func (s *Service) MailCode(ctx context.Context, p *sso.Person, email string, by identity.Caller) error {
	email, err := identity.ParseEmailAsSpelled(email)
	if err != nil {
		return err
	}
	e := notice.Email{Kind: notice.Link, To: email, Stamp: s.stampOf(p), Site: notice.SiteOf(by)}
	return s.db.Write(ctx, func(tx *store.Tx) error { return s.emails.AddProof(ctx, tx, e) })
}

// ArriveWithCode is Arrive for a person who has the code from MailCode.
func (s *Service) ArriveWithCode(ctx context.Context, p *sso.Person, email, code string, by identity.Caller) (*Arrival, error) {
	email, err := identity.ParseEmailAsSpelled(email)
	if err != nil {
		return nil, err
	}
	// The directory is asked once the code is known to be right, and before any lock is held.
	if c, err := s.codes.Peek(ctx, mailcode.Link, email, code, by); err != nil {
		return nil, err
	} else if !secret.Equal(c.Stamp, s.stampOf(p)) {
		return nil, identity.ErrInvalidCode
	}
	a := &Arrival{Person: p, User: s.draft(p, email)}
	holder, err := store.OrNil(s.db.UserByEmail(ctx, email))
	if err != nil {
		return nil, err
	} else if holder == nil {
		holder = a.User
	}
	if err := s.directory.MayProveByCode(ctx, holder); err != nil {
		return nil, err
	}
	claim, err := s.setupClaim(ctx, email)
	if err != nil {
		return nil, err
	}
	return a, s.codes.Redeem(ctx, mailcode.Link, email, code, by, func(tx *store.Tx, _ *store.Code) error {
		switch now, err := s.users.ClaimEmail(ctx, tx, email); {
		case err != nil:
			return err
		case now == nil:
			return s.signUp(ctx, tx, a.User, p, claim, by)
		case now.ID != holder.ID:
			return identity.ErrInvalidCode
		}
		a.ProvedEmail = holder.Email
		a.User, err = s.users.Edit(ctx, tx, holder.ID, func(u *identity.User) error {
			if !identity.SameEmail(u.Email, email) {
				return identity.ErrInvalidCode
			}
			if err := s.factors.ProveEmail(ctx, tx, u, by); err != nil {
				return err
			}
			return s.signups.ConfirmProved(ctx, tx, u, by)
		})
		return err
	})
}
