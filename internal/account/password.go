package account

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	zxcvbn "github.com/ccojocar/zxcvbn-go/data"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/keycloak"
	"github.com/gatehouse/gatehouse/internal/store"
)

// The length of a new password, in characters.
const (
	MinPassword = 8
	MaxPassword = 256
)

// commonPasswords is zxcvbn's list of the most used passwords, sorted.
var commonPasswords = sync.OnceValue(func() []string {
	var file struct{ List []string }
	if err := json.Unmarshal(zxcvbn.MustAsset("data/Passwords.json"), &file); err != nil {
		panic(err) // It is compiled in.
	}
	slices.Sort(file.List)
	return file.List
})

// isCommon also catches a common password with up to four digits or signs after it, such as "Password123!".
func isCommon(password string) bool {
	stem := strings.ToLower(password)
	for range 5 {
		if _, found := slices.BinarySearch(commonPasswords(), stem); found {
			return true
		}
		last, size := utf8.DecodeLastRuneInString(stem)
		if unicode.IsLetter(last) {
			break
		}
		stem = stem[:len(stem)-size]
	}
	return false
}

// checkNewPassword applies the rules for a password that is being chosen. field is the input's name.
func checkNewPassword(field, password, email string) error {
	weak := identity.ErrWeakPassword.On(field)
	switch length := utf8.RuneCountInString(password); {
	case length < MinPassword || length > MaxPassword:
		return weak.Saying("The %s must have %d to %d characters.", strings.ReplaceAll(field, "_", " "), MinPassword, MaxPassword)
	case isCommon(password):
		return weak.Saying("This password is too common. A few unrelated words make a good one.")
	case strings.EqualFold(password, email):
		return weak.Saying("The password must not be the email address.")
	}
	return nil
}

func (s *Service) hashNewPassword(ctx context.Context, field, password, email string) (string, error) {
	if err := checkNewPassword(field, password, email); err != nil {
		return "", err
	}
	return s.hasher.Hash(ctx, password)
}

// setPassword gives a locked user row a new hash, or none if Keycloak has the password, and ends every session but the caller's own.
func (s *Service) setPassword(ctx context.Context, tx *store.Tx, u *identity.User, hash string, event audit.Type, by identity.Caller) error {
	if _, err := s.link(ctx, tx.Reader, u.ID); hash != "" && !errors.Is(err, errNotLinked) {
		return cmp.Or(err, error(identity.ErrWrongMethod.Saying("This account has moved to Keycloak, which keeps its password now. Start again.")))
	}
	u.PasswordHash = hash
	if err := s.sessions.RevokeAll(ctx, tx, u, by, event == audit.PasswordChanged, string(event)); err != nil {
		return err
	}
	return s.Audit.Record(ctx, tx, audit.Event{Type: event, UserID: u.ID, By: by})
}

// placePassword checks a user's new password, and gives it to Keycloak if that has their account. Otherwise it returns its hash.
func (s *Service) placePassword(ctx context.Context, user *identity.User, field, password string) (hash string, err error) {
	link, err := s.link(ctx, s.DB.Reader, user.ID)
	if errors.Is(err, errNotLinked) {
		return s.hashNewPassword(ctx, field, password, user.Email)
	}
	if err = cmp.Or(err, checkNewPassword(field, password, user.Email)); err != nil {
		return "", err
	}
	if err = s.Keycloak.SetPassword(ctx, link.Subject, password); errors.Is(err, keycloak.ErrNotFound) {
		err = identity.ErrUserNotFound.Saying("Keycloak has deleted this user.")
	}
	return "", inWords(err, field)
}

// verifyCurrent checks the password of a user who is signed in, wherever it is kept.
func (s *Service) verifyCurrent(ctx context.Context, user *identity.User, password string) error {
	link, err := s.link(ctx, s.DB.Reader, user.ID)
	if errors.Is(err, errNotLinked) {
		return s.verify(ctx, user.PasswordHash, password)
	} else if err != nil {
		return err
	}
	remote, err := s.Keycloak.User(ctx, link.Subject)
	if err != nil {
		return err
	}
	grant, err := s.Provider.Password(ctx, "", remote.Username, password)
	if err != nil {
		return err
	}
	if err := s.sessions.Abandon(ctx, grant); err != nil || grant.Claims.Subject == link.Subject {
		return err
	}
	return identity.ErrInvalidCredentials
}

// ChangePassword changes the caller's own password.
func (s *Service) ChangePassword(ctx context.Context, current, next string, by identity.Caller) error {
	user, err := s.Get(ctx, by.UserID)
	if err = cmp.Or(s.RequirePasswords(), err); err != nil {
		return err
	}
	if err := checkNewPassword("new_password", next, user.Email); err != nil {
		return err
	}
	err = s.guess(ctx, user.Email, by, func() error { return s.verifyCurrent(ctx, user, current) })
	if errors.Is(err, identity.ErrInvalidCredentials) {
		err = identity.ErrWrongPassword // Not a 401, which a client would take for the end of its session.
		s.Audit.Failure(ctx, audit.Event{Type: audit.PasswordChanged, UserID: user.ID, By: by}, err)
	}
	if err != nil {
		return err
	}
	hash, err := s.placePassword(ctx, user, "new_password", next)
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // Keycloak may have the new password already, so the other sessions must end.
	_, err = s.update(ctx, user.ID, func(tx *store.Tx, u *identity.User) error {
		if u.PasswordHash != user.PasswordHash {
			return identity.ErrWrongPassword
		}
		if err := s.setPassword(ctx, tx, u, hash, audit.PasswordChanged, by); err != nil {
			return err
		}
		return s.letters.Later(ctx, tx, letter{Kind: passwordChangedLetter, To: u.Email})
	})
	return err
}

// RequestReset mails a way to set a new password: a code, or Keycloak's own link, which leads back to clientID.
// It does the same work for any address.
func (s *Service) RequestReset(ctx context.Context, email, returnTo, clientID string, by identity.Caller) error {
	return s.requestLetter(ctx, letter{Kind: resetLetter, To: email, ReturnTo: returnTo, ClientID: clientID, Site: siteOf(by)})
}

// ResetPassword sets a new password with a mailed code. Whoever had the account before loses every way into it.
func (s *Service) ResetPassword(ctx context.Context, email, code, password string, by identity.Caller) error {
	if err := s.RequirePasswords(); err != nil {
		return err
	}
	email, err := identity.ParseEmail(email)
	if err != nil {
		return err
	}
	hash, err := s.hashNewPassword(ctx, "password", password, email)
	if err != nil {
		return err
	}
	return s.redeem(ctx, resetPurpose, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if err := errors.Join(tx.ClearTally(ctx, s.strangersTally(email)), tx.ClearTally(ctx, s.familiarTally(email, by))); err != nil {
			return err
		}
		_, err := s.edit(ctx, tx, c.UserID, func(u *identity.User) error {
			if u.Email != email {
				return identity.ErrInvalidCode
			}
			if err := u.Usable(); err != nil {
				return err
			}
			if !u.EmailVerified {
				// Until now the address was only claimed, perhaps by someone else.
				if err := tx.RemoveLinks(ctx, u.ID); err != nil {
					return err
				}
			}
			u.EmailVerified = true
			return s.setPassword(ctx, tx, u, hash, audit.PasswordReset, by)
		})
		return err
	})
}
