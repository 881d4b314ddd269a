// Package account holds the rules of accounts: who gets one, how they prove it is theirs, and how it changes and ends.
package account

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/google/uuid"
	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// Deps is what a Service works with.
type Deps struct {
	Settings  *config.Settings
	DB        *store.DB
	Keys      *secret.Keys
	Signer    *session.Keyring
	Audit     *audit.Log
	Outbox    *outbox.Outbox
	Guesses   *guess.Limiter
	Codes     *mailcode.Service
	Admission *admission.Service
	// Provider is nil unless the method is keycloak or oidc.
	Provider *sso.Provider
	// Keycloak is nil unless the method is keycloak.
	Keycloak *keycloak.Admin
	// Supabase is nil unless the settings name a project.
	Supabase *supabase.Project
}

// Service is safe for concurrent use.
type Service struct {
	Deps
	sessions *session.Service
	hasher   *secret.Hasher
	mailer   *mail.Sender
	billing  *billing.Service

	letters, resetLetters outbox.Queue[letter]

	keycloakJobs outbox.Queue[keycloakJob]
	supabaseJobs outbox.Queue[supabaseJob]
	migrations   singleflight.Group
	// hashesCarryOver is set once a hash of ours has worked at Keycloak.
	hashesCarryOver atomic.Bool
}

// New returns a Service.
func New(d Deps, sessions *session.Service, mailer *mail.Sender, payments *billing.Service) *Service {
	s := &Service{Deps: d, sessions: sessions, hasher: secret.NewHasher(d.Settings.HashCost()), mailer: mailer, billing: payments}
	s.letters, s.resetLetters = outbox.NewQueue(s.Outbox, "mail", s.deliver), outbox.NewQueue(s.Outbox, "reset-mail", s.deliver)
	if mailer.HasServer() { // The console takes no time, and is read in order.
		s.letters.SetLimits(mailWorkers, mailTimeout)
		s.resetLetters.SetLimits(mailWorkers, mailTimeout)
	}
	s.keycloakJobs = outbox.NewQueue(s.Outbox, "keycloak", s.updateKeycloak)
	s.supabaseJobs = outbox.NewQueue(s.Outbox, "supabase", s.updateSupabase)
	return s
}

// Get returns a user who is not deleted.
func (s *Service) Get(ctx context.Context, id string) (*identity.User, error) {
	return store.Existing(s.DB.User(ctx, id))
}

// holderOf returns the user who has an address, in any spelling. It may be someone else's, if it is not confirmed.
func (s *Service) holderOf(ctx context.Context, email string) (*identity.User, error) {
	email, err := identity.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	return store.Existing(s.DB.UserByEmail(ctx, email))
}

// Find returns the user whom an admin names, by id or by a confirmed address. Anyone can type an unconfirmed one.
func (s *Service) Find(ctx context.Context, emailOrID string) (*identity.User, error) {
	user, err := s.FindHolder(ctx, emailOrID)
	if err == nil && !user.EmailVerified && user.ID != emailOrID {
		return nil, identity.ErrUserNotFound.Saying("No one has confirmed this address. If you know whose account it is on, use its id: %s", user.ID)
	}
	return user, err
}

// FindHolder is Find for whoever has the address, confirmed or not. It is for managing that account, never for giving a right.
func (s *Service) FindHolder(ctx context.Context, emailOrID string) (*identity.User, error) {
	user, err := s.holderOf(ctx, emailOrID)
	if err != nil && !identity.IsOutage(err) {
		return s.Get(ctx, identity.CleanText(emailOrID, 255))
	}
	return user, err
}

// newUser returns an active user who is not stored yet.
func (s *Service) newUser(email string, profile identity.Profile) *identity.User {
	return &identity.User{ID: uuid.NewString(), Email: email, Profile: profile, Status: identity.Active, CreatedAt: s.Settings.Timestamp()}
}

// edit locks a user, lets change alter a copy, saves that, and has Keycloak and Supabase told.
func (s *Service) edit(ctx context.Context, tx *store.Tx, id string, change func(u *identity.User) error) (*identity.User, error) {
	was, err := tx.LockExistingUser(ctx, id)
	if err != nil {
		return nil, err
	}
	u := *was
	if err := change(&u); err != nil {
		return nil, err
	}
	u.SelfRegistered = u.SelfRegistered && !u.EmailVerified
	if err := tx.SaveUser(ctx, was, &u); err != nil {
		return nil, orEmailTaken(err)
	}
	return &u, cmp.Or(s.sendChanges(ctx, tx, was, &u), s.sendAddress(ctx, tx, was, &u))
}

// update is edit in a transaction of its own.
func (s *Service) update(ctx context.Context, id string, change func(tx *store.Tx, u *identity.User) error) (user *identity.User, err error) {
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		user, err = s.edit(ctx, tx, id, func(u *identity.User) error { return change(tx, u) })
		return err
	})
	return user, err
}

func orEmailTaken(err error) error {
	if errors.Is(err, store.ErrExists) {
		return identity.ErrEmailTaken
	}
	return err
}
