package keeper

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Outside is a Keeper that is another service. It has accounts of its own, to which users are linked.
type Outside interface {
	Keeper
	// Link returns a user's account at the service, or nil.
	Link(ctx context.Context, r store.Reader, userID string) (*store.Link, error)
	// Takes reports whether the service does a task for a user who is linked to no service.
	Takes(ctx context.Context, task Task, u *identity.User) (bool, error)
	// MayEdit refuses a user's own edit of their profile or email, if the service would not let them make it.
	MayEdit(ctx context.Context, before, after *identity.User) error
	// Follow is told of each change to any user, in the transaction that makes it. An error rolls that back.
	Follow(ctx context.Context, tx *store.Tx, e Event) error
}

// Task is what a keeper is needed for.
type Task int

// The tasks. CreateUser comes with a password, and InviteUser without.
const (
	SignIn Task = iota
	ConfirmPassword
	SetPassword
	CreateUser
	InviteUser
)

// Event is a change to a user, whose row is locked.
type Event struct {
	Kind EventKind
	// Before is set for Edited.
	Before, User *identity.User
}

// EventKind says what happened to a user.
type EventKind int

// The kinds of event.
const (
	Edited EventKind = iota
	// PasswordSet is a new password, whichever keeper has it.
	PasswordSet
	// Reclaimed is the owner of an email taking over the account that a stranger had registered with it.
	Reclaimed
	Deleted
)

// Set is all the keepers of an installation. It is safe for concurrent use once they are added.
type Set struct {
	db       *store.DB
	outside  []Outside
	fallback Keeper
}

// NewSet returns a Set in which fallback has every user whom no outside service has.
func NewSet(db *store.DB, fallback Keeper) *Set { return &Set{db: db, fallback: fallback} }

// Add puts a service ahead of those that were added before it.
func (s *Set) Add(service Outside) { s.outside = slices.Insert(s.outside, 0, service) }

// For returns the keeper that does a task for a user. That is the first service that they are linked to,
// or else the first that takes the task, or else the fallback.
func (s *Set) For(ctx context.Context, task Task, u *identity.User) (Keeper, error) {
	if service, err := s.LinkedTo(ctx, s.db.Reader, u.ID); service != nil || err != nil {
		return service, err
	}
	for _, service := range s.outside {
		if takes, err := service.Takes(ctx, task, u); takes || err != nil {
			return service, err
		}
	}
	return s.fallback, nil
}

// LinkedTo returns the first service at which a user has an account, or nil.
func (s *Set) LinkedTo(ctx context.Context, r store.Reader, userID string) (Outside, error) {
	for _, service := range s.outside {
		if link, err := service.Link(ctx, r, userID); link != nil || err != nil {
			return service, err
		}
	}
	return nil, nil
}

// Without returns the other keepers, so that a service can ask about them without knowing them.
func (s *Set) Without(service Outside) *Set {
	others := slices.DeleteFunc(slices.Clone(s.outside), func(o Outside) bool { return o == service })
	return &Set{db: s.db, outside: others, fallback: s.fallback}
}

// MayEdit asks every service whether a user may make an edit themselves.
func (s *Set) MayEdit(ctx context.Context, before, after *identity.User) error {
	for _, service := range s.outside {
		if err := service.MayEdit(ctx, before, after); err != nil {
			return err
		}
	}
	return nil
}

// Notify tells every service of a change, in the order that they were added. A user can have an account at more than one.
func (s *Set) Notify(ctx context.Context, tx *store.Tx, e Event) error {
	for _, service := range slices.Backward(s.outside) {
		if err := service.Follow(ctx, tx, e); err != nil {
			return err
		}
	}
	return nil
}

// RecordPassword notes on a user where their new password has gone. The user's row must be locked.
func (s *Set) RecordPassword(ctx context.Context, tx *store.Tx, u *identity.User, p Placed) error {
	u.PasswordHash = p.Hash
	if err := s.Notify(ctx, tx, Event{Kind: PasswordSet, User: u}); err != nil || p.Link == nil {
		return err
	}
	return tx.AddLink(ctx, p.Link)
}
