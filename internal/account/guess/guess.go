package guess

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Wrong passwords are counted for each account, known or not. After freeGuesses, each must wait twice as long as the
// last. All strangers share one count. So that they cannot lock the owner out with it, these each have their own:
// a browser with a device cookie, a network that the owner has signed in or reset from, and a session.
const (
	freeGuesses     = 10
	firstGuessWait  = 5 * time.Second
	longestWait     = 15 * time.Minute
	guessesKeptTime = 24 * time.Hour
	// countingTime bounds the write that counts a guess.
	countingTime = 10 * time.Second
)

// guessCounters returns the ids of the counters that a caller's guesses go to. They may guess while any of them allows it.
func (s *Service) guessCounters(ctx context.Context, email string, by identity.Caller) ([]string, error) {
	if by.SessionID != "" {
		return []string{s.Keys.MAC("wrong passwords of a session", by.SessionID)}, nil
	}
	user, err := s.DB.UserByEmail(ctx, email)
	if errors.Is(err, store.ErrNotFound) {
		user = new(identity.User)
	} else if err != nil {
		return nil, err
	}
	var ids []string
	switch device := by.Devices.For(email); {
	case !device.SignedIn():
	case device.Predates(user):
		// Whoever once had the password may have collected any number of cookies, so the old ones share a count.
		ids = append(ids, s.Keys.MAC("wrong passwords of old devices", email))
	default:
		ids = append(ids, s.Keys.MAC("wrong passwords of a device", email, device.ID))
	}
	signedIn, signedInErr := s.DB.HasSignedInFrom(ctx, user.ID, by.IP)
	proofs, err := s.DB.Counter(ctx, s.proofsCounter(email, by), s.Settings.Timestamp())
	if signedIn || proofs.Total > 0 {
		return append(ids, s.familiarCounter(email, by)), cmp.Or(signedInErr, err)
	}
	return append(ids, s.strangersCounter(email)), cmp.Or(signedInErr, err)
}

func (s *Service) strangersCounter(email string) string { return s.Keys.MAC("wrong passwords", email) }

func (s *Service) familiarCounter(email string, by identity.Caller) string {
	return s.Keys.MAC("wrong passwords", email, by.Network)
}

func (s *Service) proofsCounter(name string, by identity.Caller) string {
	return s.Keys.MAC("proofs", name, by.Network)
}

// makeFamiliar vouches for the caller's network where no session does: after a reset, and for a provider's username.
func (s *Service) makeFamiliar(ctx context.Context, tx *store.Tx, name string, by identity.Caller) error {
	now := s.Settings.Timestamp()
	proofs, err := tx.LockCounter(ctx, s.proofsCounter(name, by), now)
	if err != nil {
		return err
	}
	proofs.Total, proofs.LastAt, proofs.ForgetAt = 1, now, now.Add(s.Settings.Session.TTL)
	return tx.SaveCounter(ctx, proofs)
}

// forgiveGuesses follows a reset. Strangers can fill their count again at once, so the caller's network becomes a familiar one.
func (s *Service) forgiveGuesses(ctx context.Context, tx *store.Tx, email string, by identity.Caller) error {
	if err := errors.Join(tx.ClearCounter(ctx, s.strangersCounter(email)), tx.ClearCounter(ctx, s.familiarCounter(email, by))); err != nil {
		return err
	}
	return s.makeFamiliar(ctx, tx, email, by)
}

// openCounters reads counters, and returns those that allow a guess now. If none does, it returns the refusal.
func (s *Service) openCounters(ctx context.Context, ids []string, read func(context.Context, string, time.Time) (*store.Counter, error)) (open []*store.Counter, err error) {
	now, shortest := s.Settings.Timestamp(), longestWait
	for _, id := range ids {
		t, err := read(ctx, id, now)
		if err != nil {
			return nil, err
		}
		wait := waitAfter(t, freeGuesses, firstGuessWait, longestWait, now)
		if shortest = min(shortest, wait); wait <= 0 {
			open = append(open, t)
		}
	}
	if open == nil {
		way := "reset the password"
		if s.Settings.UsesSSO() { // A reset there is not seen here, but a sign-in there makes the browser and its network known.
			way = "use single sign-on in a browser"
		}
		return nil, identity.ErrRateLimited.Saying("Too many wrong passwords for this account. Wait, or %s.", way).After(shortest)
	}
	return open, nil
}

// waitAfter returns how long the next guess has yet to wait. After the free ones, each waits twice as long as the last.
func waitAfter(t *store.Counter, free int, first, longest time.Duration, now time.Time) time.Duration {
	if t.Total < free {
		return 0
	}
	return t.LastAt.Add(min(first<<min(t.Total-free, 20), longest)).Sub(now)
}

func countGuess(ctx context.Context, tx *store.Tx, t *store.Counter, now time.Time) error {
	t.Total, t.LastAt, t.ForgetAt = t.Total+1, now, now.Add(guessesKeptTime)
	return tx.SaveCounter(ctx, t)
}

// guess runs check, which returns ErrInvalidCredentials for a wrong password, under the account's limit.
// The limit is applied again afterwards, so guesses made in parallel learn no more than guesses made in turn.
func (s *Service) guess(ctx context.Context, email string, by identity.Caller, check func(context.Context) error) error {
	ids, err := s.guessCounters(ctx, email, by)
	if err != nil {
		return err
	}
	open, err := s.openCounters(ctx, ids, s.DB.Counter)
	if err != nil {
		return err
	}
	own := open[0].ID
	if own != s.strangersCounter(email) {
		ctx = secret.WithPriority(ctx)
	}
	verdict := check(ctx)
	if identity.IsOutage(verdict) {
		return verdict
	}
	wrong := errors.Is(verdict, identity.ErrInvalidCredentials)
	if counter, err := s.DB.Counter(ctx, own, s.Settings.Timestamp()); err == nil && counter.Total == 0 && !wrong {
		return verdict // The usual case needs no write.
	}
	return cmp.Or(s.recordGuess(ctx, email, ids, wrong), verdict)
}

// recordGuess counts a wrong password, or clears the caller's counts for a right one. It does so even if the caller hangs up.
func (s *Service) recordGuess(ctx context.Context, email string, ids []string, wrong bool) error {
	ctx, cancel := context.WithTimeout(store.Detach(ctx), countingTime)
	defer cancel()
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		open, err := s.openCounters(ctx, ids, tx.LockCounter)
		if err != nil {
			return err
		}
		for i, t := range open {
			if wrong {
				err = countGuess(ctx, tx, t, s.Settings.Timestamp())
			} else if i == 0 || t.ID != s.strangersCounter(email) { // A known device gives strangers no new start.
				err = tx.ClearCounter(ctx, t.ID)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
