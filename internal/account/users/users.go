// Package users finds, makes and edits the rows of users, for every flow that has to.
package users

import (
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Issuer is an outside service that users can have an account at.
type Issuer struct {
	// Name is the issuer of its links.
	Name string
	// VerifiesEmail says that Gatehouse accepts the service's word that an email is verified.
	VerifiesEmail bool
}

// Service is safe for concurrent use.
type Service struct {
	settings     *config.Settings
	db           *store.DB
	audit        *audit.Log
	keepers      *keeper.Set
	issuers      []Issuer
	emailChanged EmailChanged
}

// EmailChanged is told of a user's new confirmed email, in the transaction that stores it.
type EmailChanged func(ctx context.Context, tx *store.Tx, userID string) error

// New returns a Service. Where a user has accounts at several issuers, their email is taken to be from the first.
func New(settings *config.Settings, db *store.DB, audit *audit.Log, keepers *keeper.Set, issuers []Issuer, emailChanged EmailChanged) *Service {
	return &Service{settings: settings, db: db, audit: audit, keepers: keepers, issuers: issuers, emailChanged: emailChanged}
}

// Get returns a user who is not deleted.
func (s *Service) Get(ctx context.Context, id string) (*identity.User, error) {
	return store.Existing(s.db.User(ctx, id))
}

// ByEmail returns the user who has an email, in any spelling. It may be someone else's, if it is not confirmed.
func (s *Service) ByEmail(ctx context.Context, email string) (*identity.User, error) {
	email, err := identity.ParseEmailAsSpelled(email)
	if err != nil {
		return nil, err
	}
	return store.Existing(s.db.UserByEmail(ctx, email))
}

// Find returns the user whom an admin names, by id or by a confirmed email. Anyone can type an unconfirmed one.
func (s *Service) Find(ctx context.Context, emailOrID string) (*identity.User, error) {
	user, err := s.FindHolder(ctx, emailOrID)
	if err == nil && !user.EmailVerified && user.ID != emailOrID {
		return nil, identity.ErrUserNotFound.Saying("No one has confirmed this address. If you know whose account it is on, use its id: %s", user.ID)
	}
	return user, err
}

// FindHolder is Find for whoever has the email, confirmed or not. It is for managing that account, never for giving a right.
func (s *Service) FindHolder(ctx context.Context, emailOrID string) (*identity.User, error) {
	user, err := s.ByEmail(ctx, emailOrID)
	if err != nil && !identity.IsOutage(err) {
		return s.Get(ctx, identity.CleanText(emailOrID, 255))
	}
	return user, err
}

// Draft returns an active user who is not stored yet.
func (s *Service) Draft(email string, profile identity.Profile) *identity.User {
	return &identity.User{ID: uuid.NewString(), Email: identity.ASCIIEmail(email), Profile: profile, Status: identity.Active, CreatedAt: s.settings.Timestamp()}
}

// Edit locks a user, lets change alter a copy, saves that, and tells the outside services that have a copy of the profile.
func (s *Service) Edit(ctx context.Context, tx *store.Tx, id string, change func(u *identity.User) error) (*identity.User, error) {
	was, err := tx.LockExistingUser(ctx, id)
	if err != nil {
		return nil, err
	}
	u := *was
	if err := change(&u); err != nil {
		return nil, err
	}
	u.SelfRegistered = u.SelfRegistered && !u.EmailVerified
	u.EmailUnproved = u.EmailUnproved && u.Email == was.Email
	if err := tx.SaveUser(ctx, was, &u); err != nil {
		return nil, OrEmailTaken(err)
	}
	if u.Email != was.Email { // The old email is free now, so its invitations would each make another account.
		if err := tx.RevokeInvitationsTo(ctx, was); err != nil {
			return nil, err
		}
	}
	if u.ConfirmedEmail() != "" && u.ConfirmedEmail() != was.ConfirmedEmail() {
		if err := s.emailChanged(ctx, tx, id); err != nil {
			return nil, err
		}
	}
	return &u, s.keepers.Notify(ctx, tx, keeper.Event{Kind: keeper.Edited, Before: was, User: &u})
}

// Update is Edit in a transaction of its own.
func (s *Service) Update(ctx context.Context, id string, change func(tx *store.Tx, u *identity.User) error) (user *identity.User, err error) {
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		user, err = s.Edit(ctx, tx, id, func(u *identity.User) error { return change(tx, u) })
		return err
	})
	return user, err
}

// OrEmailTaken turns store.ErrExists into the refusal for an email that another user has.
func OrEmailTaken(err error) error {
	if errors.Is(err, store.ErrExists) {
		return identity.ErrEmailTaken
	}
	return err
}

// Add stores a user whom Draft made.
func (s *Service) Add(ctx context.Context, tx *store.Tx, u *identity.User) error {
	return OrEmailTaken(tx.AddUser(ctx, u))
}
