// Package keeper knows who keeps each user's password and profile: Gatehouse itself, or an outside service.
//
// A flow asks [Set.For], and then uses the [Keeper] that it gets without knowing which it is.
package keeper

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Keeper keeps passwords. Its methods may call an outside service, so none runs inside a transaction.
type Keeper interface {
	// CheckPassword begins a sign-in. It returns identity.ErrInvalidCredentials for a wrong password, and changes no
	// account: the guess has yet to be counted. For a name that Gatehouse does not know, u has only an Email.
	CheckPassword(ctx context.Context, u *identity.User, a Attempt) (Accept, error)
	// ConfirmPassword checks the password of a user who is signed in. The attempt needs no Name.
	ConfirmPassword(ctx context.Context, u *identity.User, a Attempt) error
	// SetPassword takes a user's new password. Set.RecordPassword must follow.
	SetPassword(ctx context.Context, u *identity.User, p NewPassword) (Placed, error)
	// Create makes the account of a user who is not stored yet. password is nil for one who is invited to choose it.
	Create(ctx context.Context, u *identity.User, password *string) (Account, error)
}

// Attempt is what someone sent in order to sign in.
type Attempt struct {
	// Name is an email, or a username at the provider.
	Name, Password string
	// Code is for a second factor that the keeper has, if any.
	Code string
	// ClientID is the provider's client to sign in to. Empty means the default one.
	ClientID string
	By       identity.Caller
}

// Accept does the rest of a keeper's part in a sign-in, such as linking the account.
// It is called only once the limit on guesses has let the right password through.
type Accept func(context.Context) (*Proof, error)

// Proof says whom a password signs in. It has either a Grant, or a User and a Recheck.
type Proof struct {
	// Via is the way of signing in, for the session.
	Via string
	// Grant is the session that the password began at the provider.
	Grant *sso.Grant
	User  *identity.User
	// Recheck runs on the user's locked row before their session starts, and refuses if the password has changed meanwhile.
	Recheck func(*store.Tx, *identity.User) error
}

// NewPassword is a password that has passed Gatehouse's own rules.
type NewPassword struct {
	Password string
	// Field is the input that held it, for a refusal.
	Field string
	// ByMail says that the user has just proved, with a mailed code, that their email is theirs.
	ByMail bool
	// OnBehalf says that Gatehouse mailed that code for the user's keeper, which could not mail its own.
	OnBehalf bool
}

// Placed is what Gatehouse must store about a new password.
type Placed struct {
	// Hash is empty if an outside service has the password.
	Hash string
	// Link is that service's account, if it has to be stored anew.
	Link *store.Link
	// Replaces says that a reset has replaced a password that the service had.
	Replaces bool
}

// Account is a new user's account at their keeper, while the user is not stored yet.
type Account struct {
	// Link must be called in the transaction that stores the user.
	Link func(tx *store.Tx, stored *identity.User) error
	// Undo must be called if that transaction fails.
	Undo func(cause error)
	// Existed says that the keeper made nothing, since the user may have an account with it already.
	// They need no invitation, and their first sign-in links the two.
	Existed bool
}

// NoAccount is the Account of a keeper that has made none.
func NoAccount() Account {
	return Account{Link: func(*store.Tx, *identity.User) error { return nil }, Undo: func(error) {}}
}

// ErrTakenOutside is identity.ErrEmailTaken for an email that only the identity provider has.
var ErrTakenOutside = identity.ErrEmailTaken.Saying("The identity provider has an account with this email address already.")
