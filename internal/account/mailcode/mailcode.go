// Package mailcode makes and checks the codes by which someone proves that they read an email address's mail.
//
// An email carries a short code to type and a long one in its link. Either works, once. Only the short one can be
// guessed, so only it is limited: a stranger who uses up the guesses cannot keep the owner from the link.
// Nor can one who asks for more emails, since each email's codes stay good until any of them is used.
// The spellings of an email are one mailbox, so they share their codes and their limits.
package mailcode

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The purposes of a code. Each is also the name of the page that takes it.
const (
	Confirm = "confirm"
	Reset   = "reset"
	// Link lets an account at a provider into the email's account. Its mail has no link: see package linking.
	Link = "link"
)

// OnBehalf is the stamp of a reset code that Gatehouse mails for an outside service, which could not mail its own.
const OnBehalf = "on behalf"

const (
	codeLife     = 15 * time.Minute
	triesPerCode = 5
	triesPerDay  = 15
)

func tooManyCodes(purpose string) *identity.Error {
	instead := "Open the link in the mail instead."
	if purpose == Link {
		instead = "Enter the longer code in the mail instead."
	}
	return identity.ErrRateLimited.Saying("Too many wrong codes for this address: the limit is %d a day. %s", triesPerDay, instead)
}

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	audit    *audit.Log
}

// New returns a Service.
func New(settings *config.Settings, db *store.DB, keys *secret.Keys, log *audit.Log) *Service {
	return &Service{settings: settings, db: db, keys: keys, audit: log}
}

func (s *Service) codeDigest(purpose, email, code string) string {
	return s.keys.MAC("code", purpose, identity.ASCIIEmail(email), strings.ToUpper(strings.TrimSpace(code)))
}

// lockCodeCounter also orders everything else that is done with the email's codes.
func (s *Service) lockCodeCounter(ctx context.Context, tx *store.Tx, purpose, email string) (*store.Counter, error) {
	return tx.LockCounter(ctx, s.keys.MAC("wrong codes", purpose, identity.ASCIIEmail(email)), s.settings.Timestamp())
}

// Issue gives an email another code. c says whose it is.
func (s *Service) Issue(ctx context.Context, c store.Code) (short, long string, err error) {
	short, long = secret.NewCode(), secret.ShortDigest(secret.NewToken())
	c.CodeDigest, c.LinkDigest = s.codeDigest(c.Purpose, c.Email, short), s.codeDigest(c.Purpose, c.Email, long)
	c.ExpiresAt = s.settings.Timestamp().Add(codeLife)
	return short, long, s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := s.lockCodeCounter(ctx, tx, c.Purpose, c.Email); err != nil {
			return err
		}
		return tx.PutCode(ctx, &c)
	})
}

// IssueLink gives an email a code that has no short form, for a link that is passed on by hand.
func (s *Service) IssueLink(ctx context.Context, tx *store.Tx, c store.Code, life time.Duration) (string, error) {
	if _, err := s.lockCodeCounter(ctx, tx, c.Purpose, c.Email); err != nil {
		return "", err
	}
	long := secret.ShortDigest(secret.NewToken())
	c.LinkDigest, c.ExpiresAt = s.codeDigest(c.Purpose, c.Email, long), s.settings.Timestamp().Add(life)
	return long, tx.PutCode(ctx, &c)
}

// Check calls use if the code is right, in a transaction that may Spend it. A wrong code is counted.
func (s *Service) Check(ctx context.Context, purpose, email, code string, by identity.Caller, use func(*store.Tx, *store.Code) error) error {
	var refusal error
	var userID string
	err := s.db.Write(ctx, func(tx *store.Tx) error {
		now := s.settings.Timestamp()
		counter, err := s.lockCodeCounter(ctx, tx, purpose, email)
		if err != nil {
			return err
		}
		live, err := tx.Codes(ctx, purpose, email, now)
		if err != nil {
			return err
		}
		given := s.codeDigest(purpose, email, code)
		match := indexOfLink(live, given)
		if match < 0 {
			if counter.Total >= triesPerDay {
				return tooManyCodes(purpose).After(counter.ForgetAt.Sub(now))
			}
			match = slices.IndexFunc(live, func(c store.Code) bool { return c.WrongTries < triesPerCode && secret.Equal(given, c.CodeDigest) })
		}
		if match >= 0 {
			return use(tx, &live[match])
		}
		refusal = identity.ErrInvalidCode
		if len(live) > 0 {
			userID = live[0].UserID
		}
		if err := tx.CountWrongTry(ctx, purpose, email); err != nil {
			return err
		}
		return tx.Count(ctx, counter, now, 24*time.Hour)
	})
	if refusal != nil {
		event := map[string]audit.Type{Confirm: audit.EmailConfirmed, Reset: audit.PasswordReset, Link: audit.ProviderLinked}[purpose]
		s.audit.Failure(ctx, audit.Event{Type: event, UserID: userID, By: by}, refusal)
	}
	return cmp.Or(err, refusal)
}

// Spend uses up a code that Check has found, and all others for the same email and purpose.
func (s *Service) Spend(ctx context.Context, tx *store.Tx, c *store.Code) error {
	return tx.DeleteCodes(ctx, c.Purpose, c.Email)
}

// Redeem calls use if the code is right, in the transaction that spends it. If use fails, the code is not spent.
func (s *Service) Redeem(ctx context.Context, purpose, email, code string, by identity.Caller, use func(*store.Tx, *store.Code) error) error {
	return s.Check(ctx, purpose, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if err := s.Spend(ctx, tx, c); err != nil {
			return err
		}
		return use(tx, c)
	})
}

// Peek returns a code if it is right, and leaves it good.
func (s *Service) Peek(ctx context.Context, purpose, email, code string, by identity.Caller) (found *store.Code, err error) {
	err = s.Check(ctx, purpose, email, code, by, func(_ *store.Tx, c *store.Code) error {
		found = c
		return nil
	})
	return found, err
}

// IsFromLink reports whether a code is too long to be one that people type, or guess.
func IsFromLink(code string) bool { return len(strings.TrimSpace(code)) > 2*secret.CodeLength }

// OfLink returns what a link's code stands for, or ErrInvalidCode. It never matches a short code, so it counts no wrong try.
func (s *Service) OfLink(ctx context.Context, purpose, email, code string) (*store.Code, error) {
	live, err := s.db.Codes(ctx, purpose, email, s.settings.Timestamp())
	if match := indexOfLink(live, s.codeDigest(purpose, email, code)); match >= 0 {
		return &live[match], nil
	}
	return nil, cmp.Or(err, error(identity.ErrInvalidCode))
}

func indexOfLink(live []store.Code, digest string) int {
	return slices.IndexFunc(live, func(c store.Code) bool { return secret.Equal(digest, c.LinkDigest) })
}

// AllowReset lets a code that has just confirmed a user's email set their password too.
func (s *Service) AllowReset(ctx context.Context, tx *store.Tx, u *identity.User, code string) error {
	reset := &store.Code{Purpose: Reset, Email: u.Email, UserID: u.ID, ExpiresAt: s.settings.Timestamp().Add(codeLife)}
	reset.CodeDigest, reset.LinkDigest = s.codeDigest(Reset, u.Email, code), secret.NewToken()
	if IsFromLink(code) { // It needs no limit on wrong tries.
		reset.LinkDigest = reset.CodeDigest
	}
	return tx.PutCode(ctx, reset)
}

// Stamp changes with the user's password or email, and when they sign out everywhere.
// A change of email that a thief asked for dies with it.
func (s *Service) Stamp(u *identity.User) string {
	return s.keys.LastingMAC("stamp", u.ID, u.Email, u.NotBefore.String())
}
