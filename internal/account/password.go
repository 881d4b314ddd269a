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

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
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

// placement is where a new password has gone: into a hash for us to keep, to a Supabase account, or else to Keycloak.
type placement struct {
	hash     string
	supabase *store.Link
}

// setPassword records a placement on a locked user row, and ends every session but the caller's own.
// Unless the user is the caller, it takes the account back from whoever had it, and so their passkeys go too.
func (s *Service) setPassword(ctx context.Context, tx *store.Tx, u *identity.User, p placement, event audit.Type, by identity.Caller) error {
	if _, err := s.Realm.Link(ctx, tx.Reader, u.ID); p.hash != "" && !errors.Is(err, keeper.ErrNotLinked) {
		return cmp.Or(err, error(identity.ErrWrongMethod.Saying("This account has moved to Keycloak, which keeps its password now. Start again.")))
	}
	if event == audit.PasswordReset || by.UserID != u.ID {
		if err := s.Factors.RemovePasskeys(ctx, tx, u, by); err != nil {
			return err
		}
	}
	u.PasswordHash, u.SelfRegistered = p.hash, false
	// Unless Supabase has the new password, it still has the old one, and must vouch for the user no longer.
	err := tx.RemoveLink(ctx, supabase.Name, u.ID)
	if err == nil && p.supabase != nil {
		err = tx.AddLink(ctx, p.supabase)
	}
	if err := cmp.Or(err, s.sessions.RevokeAll(ctx, tx, u, by, event == audit.PasswordChanged, string(event))); err != nil {
		return err
	}
	return s.Audit.Record(ctx, tx, audit.Event{Type: event, UserID: u.ID, By: by})
}

// placePassword checks a user's new password, and gives it to Supabase or Keycloak if one of them is to keep it.
// byMail says that the user has just proved that their address is theirs.
func (s *Service) placePassword(ctx context.Context, user *identity.User, field, password string, byMail bool) (p placement, err error) {
	if err := checkNewPassword(field, password, user.Email); err != nil {
		return p, err
	}
	if err := store.CheckGuard(ctx); err != nil {
		return p, err
	}
	if p.supabase, err = s.Project.PlaceAtSupabase(ctx, user, password, byMail); errors.Is(err, identity.ErrWeakPassword) {
		return p, identity.Public(err).On(field)
	} else if !errors.Is(err, keeper.ErrNotLinked) {
		return p, err
	}
	link, err := s.Realm.Link(ctx, s.DB.Reader, user.ID)
	if errors.Is(err, keeper.ErrNotLinked) {
		p.hash, err = s.hasher.Hash(secret.WithPriority(ctx), password)
		return p, err
	} else if err != nil {
		return p, err
	}
	if err = s.Keycloak.SetPassword(ctx, link.Subject, password); errors.Is(err, keycloak.ErrNotFound) {
		err = identity.ErrUserNotFound.Saying("Keycloak has deleted this user.")
	}
	return p, keycloak.InWords(err, field)
}

// verifyCurrent checks the password of a user who is signed in, wherever it is kept.
func (s *Service) verifyCurrent(ctx context.Context, user *identity.User, password string, by identity.Caller) error {
	if link, err := s.Project.LinkAtSupabase(ctx, s.DB.Reader, user.ID); !errors.Is(err, keeper.ErrNotLinked) {
		if err == nil {
			_, err = s.Project.VerifyAtSupabase(ctx, user, link, password, by)
		}
		return err
	}
	link, err := s.Realm.Link(ctx, s.DB.Reader, user.ID)
	if errors.Is(err, keeper.ErrNotLinked) {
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

// PasswordChange is a user's change of their own password.
type PasswordChange struct {
	Current, New string
	// RemovePasskeys is for a user who fears that a thief has added one.
	RemovePasskeys bool
}

// ChangePassword changes the caller's own password.
func (s *Service) ChangePassword(ctx context.Context, c PasswordChange, by identity.Caller) error {
	user, err := s.Users.Get(ctx, by.UserID)
	if err = cmp.Or(s.Settings.RequirePasswords(), err); err != nil {
		return err
	}
	if err := checkNewPassword("new_password", c.New, user.Email); err != nil {
		return err
	}
	err = s.Guesses.Check(ctx, user.Email, by, func(ctx context.Context) error { return s.verifyCurrent(ctx, user, c.Current, by) })
	if errors.Is(err, identity.ErrInvalidCredentials) {
		err = identity.ErrWrongPassword // Not a 401, which a client would take for the end of its session.
		s.Audit.Failure(ctx, audit.Event{Type: audit.PasswordChanged, UserID: user.ID, By: by}, err)
	}
	if err != nil {
		return err
	}
	placed, err := s.placePassword(ctx, user, "new_password", c.New, false)
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // Keycloak may have the new password already, so the other sessions must end.
	_, err = s.Users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) error {
		if u.PasswordHash != user.PasswordHash {
			return identity.ErrWrongPassword
		}
		if err := s.setPassword(ctx, tx, u, placed, audit.PasswordChanged, by); err != nil {
			return err
		}
		if c.RemovePasskeys {
			if err := s.Factors.RemovePasskeys(ctx, tx, u, by); err != nil {
				return err
			}
		}
		return s.Emails.Add(ctx, tx, notice.Email{Kind: notice.PasswordChanged, To: u.Email})
	})
	return err
}

// RequestReset mails a way to set a new password: a code, or Keycloak's own link, which leads back to clientID.
// It does the same work for any address.
func (s *Service) RequestReset(ctx context.Context, email, returnTo, clientID string, by identity.Caller) error {
	return s.Emails.Request(ctx, notice.Email{Kind: notice.Reset, To: email, ReturnTo: returnTo, ClientID: clientID}, by)
}

// ResetPassword sets a new password with a mailed code. Whoever had the account before loses every way into it.
// The second factor stays: a mailbox is not one.
func (s *Service) ResetPassword(ctx context.Context, email, code, password string, by identity.Caller) error {
	if err := s.Settings.RequirePasswords(); err != nil {
		return err
	}
	email, err := identity.ParseEmail(email)
	if err != nil {
		return err
	}
	placed, err := s.placeReset(ctx, email, code, password, by)
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // The new password may be in place already, so the sessions must end.
	return s.Codes.Redeem(ctx, mailcode.Reset, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if err := s.Guesses.Forgive(ctx, tx, email, by); err != nil {
			return err
		}
		if err := s.Emails.ClearResetLimit(ctx, tx, email); err != nil {
			return err
		}
		_, err := s.Users.Edit(ctx, tx, c.UserID, func(u *identity.User) error {
			if u.Email != email {
				return identity.ErrInvalidCode
			}
			if err := u.Usable(); err != nil {
				return err
			}
			if !u.EmailVerified && placed.hash != "" {
				// Until now the address was only claimed, perhaps by someone else.
				if err := tx.RemoveLinks(ctx, u.ID); err != nil {
					return err
				}
			}
			u.EmailVerified = true
			return s.setPassword(ctx, tx, u, placed, audit.PasswordReset, by)
		})
		return err
	})
}

// placeReset is placePassword for a reset, once the code has proved right. Only a Supabase user's can go elsewhere:
// Keycloak resets those of its own users itself.
func (s *Service) placeReset(ctx context.Context, email, code, password string, by identity.Caller) (p placement, err error) {
	if err := checkNewPassword("password", password, email); err != nil {
		return p, err
	}
	c, err := s.Codes.Peek(ctx, mailcode.Reset, email, code, by)
	if err != nil {
		return p, err
	}
	if s.Supabase != nil {
		user, err := s.Users.Get(ctx, c.UserID)
		if err != nil || user.Email != email || user.Usable() != nil {
			return p, cmp.Or(err, error(identity.ErrInvalidCode))
		}
		if _, err := s.Project.PasswordAtSupabase(ctx, s.DB.Reader, user); err == nil {
			return s.placePassword(ctx, user, "password", password, true)
		} else if !errors.Is(err, keeper.ErrNotLinked) {
			return p, err
		}
	}
	p.hash, err = s.hasher.Hash(secret.WithPriority(ctx), password)
	return p, err
}
