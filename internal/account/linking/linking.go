// Package linking decides whose account a provider's button opens. An account is known by provider and subject.
// An email finds one only the first time, and only if it is proved: see [Service.Arrive].
package linking

import (
	"context"
	"errors"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Directory is the method's own provider, which has a say over the users that it knows.
type Directory interface {
	// MayProveByEmail refuses if a mailbox is not enough to get into the account of this user, who may not exist yet.
	MayProveByEmail(ctx context.Context, u *identity.User) error
	// MayProveByCode is MayProveByEmail for a code that Gatehouse has mailed, which gives as much as a reset does.
	MayProveByCode(ctx context.Context, u *identity.User) error
	// HasWayIn reports whether the user can sign in at the provider.
	HasWayIn(ctx context.Context, u *identity.User) (bool, error)
}

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	db        *store.DB
	keys      *secret.Keys
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	codes     *mailcode.Service
	emails    *notice.Queue
	factors   *factor.Service
	signups   *signup.Service
	directory Directory
	buttons   []*sso.Button
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, users *users.Service,
	sessions *session.Service, admission *admission.Service, codes *mailcode.Service, emails *notice.Queue,
	factors *factor.Service, signups *signup.Service, directory Directory, buttons []*sso.Button,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, audit: audit, users: users, sessions: sessions, admission: admission,
		codes: codes, emails: emails, factors: factors, signups: signups, directory: directory, buttons: buttons,
	}
}

// Button returns the button of the provider with that id.
func (s *Service) Button(id string) (*sso.Button, error) {
	i := slices.IndexFunc(s.buttons, func(b *sso.Button) bool { return b.ID == id })
	if i < 0 {
		return nil, identity.ErrNotFound.Saying("There is no such provider.")
	}
	return s.buttons[i], nil
}

// Finish returns who has signed in at a provider, given the query of its callback.
func (s *Service) Finish(ctx context.Context, id string, f sso.Flow, callback url.Values, by identity.Caller) (*sso.Person, error) {
	button, err := s.Button(id)
	if err != nil {
		return nil, err
	}
	p, err := button.Finish(ctx, f, callback)
	if err == nil && by.TenantID != "" {
		err = s.requireTenant(ctx, p, by.TenantID)
	}
	if err != nil {
		s.audit.Failure(ctx, audit.Event{Type: audit.SignIn, By: by.Anonymous()}, err)
		return nil, err
	}
	return p, nil
}

// requireTenant refuses a person who is another tenant's user, by their link or else by their email. Whoever has a
// tenant's DNS can get anyone to pass through a provider, and must get no link, ticket or second step out of that.
func (s *Service) requireTenant(ctx context.Context, p *sso.Person, tenantID string) error {
	var user *identity.User
	link, err := store.OrNil(s.db.ProviderLink(ctx, p.ProviderID, p.Subject))
	if link != nil {
		user, err = s.users.Get(ctx, link.UserID)
	} else if err == nil && p.EmailProof != sso.EmailClaimed {
		user, err = store.OrNil(s.db.UserByEmail(ctx, p.Email))
	}
	if user != nil && (link != nil || user.EmailVerified) && user.LastTenantID() != tenantID {
		return identity.ErrWrongTenant
	}
	return err
}

// nameOf is the id itself for a provider that has left the settings.
func (s *Service) nameOf(id string) string {
	if p := s.settings.ProviderByID(id); p != nil {
		return p.Name
	}
	return id
}

// link lets a person's account at a provider sign in as a user, whose row must be locked.
// It reports false if that was so already.
func (s *Service) link(ctx context.Context, tx *store.Tx, u *identity.User, p *sso.Person) (added bool, err error) {
	name := s.nameOf(p.ProviderID)
	switch held, err := store.OrNil(tx.ProviderLink(ctx, p.ProviderID, p.Subject)); {
	case err != nil:
		return false, err
	case held != nil && held.UserID == u.ID:
		return false, nil
	case held != nil:
		return false, identity.ErrAccountConflict.Saying("This %s account signs in to another account here. Unlink it there first.", name)
	}
	err = tx.AddProviderLink(ctx, &store.ProviderLink{
		Provider: p.ProviderID, Subject: p.Subject, UserID: u.ID, Email: p.Email, CreatedAt: s.settings.Timestamp(),
	})
	if errors.Is(err, store.ErrExists) {
		return false, identity.ErrAccountConflict.Saying("Another %s account is linked to this account. Sign in another way, and unlink that one first.", name)
	}
	return err == nil, err
}

// linkAndTell is link for an account that existed before, whose owner must hear of a new way into it.
func (s *Service) linkAndTell(ctx context.Context, tx *store.Tx, u *identity.User, p *sso.Person, by identity.Caller) error {
	if added, err := s.link(ctx, tx, u, p); !added {
		return err
	}
	return s.factors.Tell(ctx, tx, u, audit.Event{Type: audit.ProviderLinked, By: by, Detail: p.ProviderID})
}
