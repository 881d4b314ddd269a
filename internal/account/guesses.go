package account

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/store"
)

// Wrong passwords are counted per address of the account, known or not, wherever they come from. After freeGuesses,
// each must wait twice as long as the last. A stranger cannot lock the owner out with that: the wait has a ceiling,
// a place that the owner has signed in from has a count of its own, and a reset by mail clears the count.

const (
	freeGuesses     = 10
	firstGuessWait  = 5 * time.Second
	longestWait     = 15 * time.Minute
	guessesKeptTime = 24 * time.Hour
	// countingTime bounds the write that counts a guess.
	countingTime = 10 * time.Second
)

// guessTally returns the id of the tally that a caller's guesses go to, or a refusal if they must wait.
func (s *Service) guessTally(ctx context.Context, email string, by identity.Caller) (string, error) {
	familiar, err := s.DB.HasSignedInFrom(ctx, email, by.IP)
	if err != nil {
		return "", err
	}
	id := s.strangersTally(email)
	if familiar {
		id = s.familiarTally(email, by)
	}
	tally, err := s.DB.Tally(ctx, id, s.now())
	if err != nil {
		return "", err
	}
	return id, s.mustWait(tally)
}

func (s *Service) strangersTally(email string) string { return s.Keys.MAC("wrong passwords", email) }

func (s *Service) familiarTally(email string, by identity.Caller) string {
	return s.Keys.MAC("wrong passwords", email, by.Network)
}

func (s *Service) mustWait(t *store.Tally) error {
	if wait := waitAfter(t, freeGuesses, firstGuessWait, longestWait, s.now()); wait > 0 {
		return identity.ErrRateLimited.Saying("Too many wrong passwords for this account. Wait, or reset the password.").After(wait)
	}
	return nil
}

// waitAfter returns how long the next guess has yet to wait. After the free ones, each waits twice as long as the last.
func waitAfter(t *store.Tally, free int, first, longest time.Duration, now time.Time) time.Duration {
	if t.Total < free {
		return 0
	}
	return t.LastAt.Add(min(first<<min(t.Total-free, 20), longest)).Sub(now)
}

func countGuess(ctx context.Context, tx *store.Tx, t *store.Tally, now time.Time) error {
	t.Total, t.LastAt, t.ForgetAt = t.Total+1, now, now.Add(guessesKeptTime)
	return tx.SaveTally(ctx, t)
}

// guess runs check, which returns ErrInvalidCredentials for a wrong password, under the account's limit.
// The limit is applied again afterwards, so guesses made in parallel learn no more than guesses made in turn.
func (s *Service) guess(ctx context.Context, email string, by identity.Caller, check func() error) error {
	id, err := s.guessTally(ctx, email, by)
	if err != nil {
		return err
	}
	verdict := check()
	if identity.IsOutage(verdict) {
		return verdict
	}
	wrong := errors.Is(verdict, identity.ErrInvalidCredentials)
	if tally, err := s.DB.Tally(ctx, id, s.now()); err == nil && tally.Total == 0 && !wrong {
		return verdict // The usual case needs no write.
	}

	// A guess counts even if the guesser hangs up.
	ctx, cancel := context.WithTimeout(store.Detach(ctx), countingTime)
	defer cancel()
	if err := s.DB.Write(ctx, func(tx *store.Tx) error {
		now := s.now()
		tally, err := tx.LockTally(ctx, id, now)
		if err != nil {
			return err
		}
		if err := s.mustWait(tally); err != nil {
			return err
		}
		if !wrong {
			return tx.ClearTally(ctx, id)
		}
		return countGuess(ctx, tx, tally, now)
	}); err != nil {
		return err
	}
	return verdict
}
