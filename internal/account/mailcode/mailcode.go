package mailcode

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A mail carries a short code to type and a long one in its link. Either works, once. Only the short one can be
// guessed, so only it is limited: a stranger who uses up the guesses cannot keep the owner from the link.
// Nor can one who asks for more mails, since each mail's codes stay good until any of them is used.

const (
	confirmPurpose = "confirm"
	resetPurpose   = "reset"

	codeLife     = 15 * time.Minute
	triesPerCode = 5
	triesPerDay  = 15
)

var errTooManyCodes = identity.ErrRateLimited.Saying("Too many wrong codes for this address: the limit is %d a day. Open the link in the mail instead.", triesPerDay)

func (s *Service) codeDigest(purpose, email, code string) string {
	return s.keys.MAC("code", purpose, email, strings.ToUpper(strings.TrimSpace(code)))
}

// lockCodeCounter also orders everything else that is done with the address's code.
func (s *Service) lockCodeCounter(ctx context.Context, tx *store.Tx, purpose, email string) (*store.Counter, error) {
	return tx.LockCounter(ctx, s.keys.MAC("wrong codes", purpose, email), s.settings.Timestamp())
}

// Issue gives an address another code. c says whose it is.
func (s *Service) Issue(ctx context.Context, c store.Code) (short, long string, err error) {
	short, long = secret.NewCode(), secret.Word(secret.NewToken())
	c.CodeDigest, c.LinkDigest = s.codeDigest(c.Purpose, c.Email, short), s.codeDigest(c.Purpose, c.Email, long)
	c.ExpiresAt = s.settings.Timestamp().Add(codeLife)
	return short, long, s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := s.lockCodeCounter(ctx, tx, c.Purpose, c.Email); err != nil {
			return err
		}
		return tx.PutCode(ctx, &c)
	})
}

// Redeem calls use if the code is right, in the transaction that spends it. If use fails, the code is not spent.
func (s *Service) Redeem(ctx context.Context, purpose, email, code string, by identity.Caller, use func(*store.Tx, *store.Code) error) error {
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
		match := slices.IndexFunc(live, func(c store.Code) bool { return secret.Equal(given, c.LinkDigest) })
		if match < 0 {
			if counter.Total >= triesPerDay {
				return errTooManyCodes.After(counter.ForgetAt.Sub(now))
			}
			match = slices.IndexFunc(live, func(c store.Code) bool { return c.WrongTries < triesPerCode && secret.Equal(given, c.CodeDigest) })
		}
		if match >= 0 {
			if err := tx.DeleteCodes(ctx, purpose, email); err != nil {
				return err
			}
			return use(tx, &live[match])
		}
		if refusal = identity.ErrInvalidCode; len(live) > 0 {
			userID = live[0].UserID
		}
		if err := tx.CountWrongTry(ctx, purpose, email); err != nil {
			return err
		}
		return tx.Count(ctx, counter, now, 24*time.Hour)
	})
	if refusal != nil {
		event := map[string]audit.Type{confirmPurpose: audit.EmailConfirmed, resetPurpose: audit.PasswordReset}[purpose]
		s.audit.Failure(ctx, audit.Event{Type: event, UserID: userID, By: by}, refusal)
	}
	return cmp.Or(err, refusal)
}

// Peek is Redeem for a code that is needed again: a wrong one counts, and a right one is not spent.
func (s *Service) Peek(ctx context.Context, purpose, email, code string, by identity.Caller) (found *store.Code, err error) {
	rollBack := errors.New("only looking")
	err = s.Redeem(ctx, purpose, email, code, by, func(_ *store.Tx, c *store.Code) error {
		found = c
		return rollBack
	})
	if errors.Is(err, rollBack) {
		err = nil
	}
	return found, err
}

// Stamp changes with the user's password or address, and when they sign out everywhere.
// A change of address that a thief asked for dies with it.
func (s *Service) Stamp(u *identity.User) string {
	return s.keys.LastingMAC("stamp", u.ID, u.Email, u.NotBefore.String())
}
