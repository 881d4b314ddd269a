// Package keeper holds what the services that keep passwords share.
package keeper

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var (
	// ErrNotLinked means that a user has no account at a service.
	ErrNotLinked = errors.New("the user has no account at the service")
	// ErrTakenThere is ErrEmailTaken for an email that only the identity provider has.
	ErrTakenThere = identity.ErrEmailTaken.Saying("The identity provider has an account with this email address already.")
)

// Linker links the user to their new account, in the transaction that stores them.
type Linker func(tx *store.Tx, u *identity.User) error

// UnlessNotLinked drops ErrNotLinked.
func UnlessNotLinked(err error) error {
	if errors.Is(err, ErrNotLinked) {
		return nil
	}
	return err
}

// IfTrue returns s or "".
func IfTrue(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// ValueOr returns *p, or fallback if p is nil.
func ValueOr[T any](p *T, fallback T) T {
	if p == nil {
		return fallback
	}
	return *p
}
