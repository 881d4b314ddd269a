// Package guess slows down the guessing of passwords and codes.
//
// Wrong passwords are counted for each account, known or not. All strangers share one counter. So that they cannot
// lock the owner out with it, these each have their own: a browser with a device cookie, a network that the owner has
// signed in or reset from, and a session.
package guess

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var passwordBackoff = Backoff{Free: 10, First: 5 * time.Second, Longest: 15 * time.Minute}

// Limiter counts wrong passwords. It is safe for concurrent use.
type Limiter struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
}

// New returns a Limiter.
func New(settings *config.Settings, db *store.DB, keys *secret.Keys) *Limiter {
	return &Limiter{settings: settings, db: db, keys: keys}
}

// Check runs check, which returns ErrInvalidCredentials for a wrong password, under the account's limit.
// The limit is applied again afterwards, so guesses made in parallel learn no more than guesses made in turn.
func (l *Limiter) Check(ctx context.Context, name string, by identity.Caller, check func(context.Context) error) error {
	user, err := store.OrNil(l.db.UserByEmail(ctx, name))
	if err != nil {
		return err
	}
	// However the email is spelled, its guesses are counted under one spelling, with or without an account.
	user = cmp.Or(user, &identity.User{Email: identity.ASCIIEmail(name)})
	email := user.Email
	ids, err := l.countersOf(ctx, user, by)
	if err != nil {
		return err
	}
	open, err := l.openCounters(ctx, ids, l.db.Counter)
	if err != nil {
		return err
	}
	own := open[0].ID
	if own != l.strangersCounter(email) {
		ctx = secret.WithPriority(ctx)
	}
	verdict := check(ctx)
	if identity.IsOutage(verdict) {
		return verdict
	}
	wrong := errors.Is(verdict, identity.ErrInvalidCredentials)
	if counter, err := l.db.Counter(ctx, own, l.settings.Timestamp()); err == nil && counter.Total == 0 && !wrong {
		return verdict // The usual case needs no write.
	}
	if err := l.record(ctx, email, ids, wrong); err != nil {
		return err
	}
	return verdict
}

// record counts a wrong password, or clears the caller's counts for a right one. It does so even if the caller hangs up.
func (l *Limiter) record(ctx context.Context, email string, ids []string, wrong bool) error {
	ctx, cancel := context.WithTimeout(store.Detach(ctx), WriteTimeout)
	defer cancel()
	return l.db.Write(ctx, func(tx *store.Tx) error {
		open, err := l.openCounters(ctx, ids, tx.LockCounter)
		if err != nil {
			return err
		}
		for i, c := range open {
			if wrong {
				err = Count(ctx, tx, c, l.settings.Timestamp())
			} else if i == 0 || c.ID != l.strangersCounter(email) { // A known device gives strangers no new start.
				err = tx.ClearCounter(ctx, c.ID)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// countersOf returns the ids of the counters that a caller's guesses go to. They may guess while any of them allows it.
func (l *Limiter) countersOf(ctx context.Context, user *identity.User, by identity.Caller) ([]string, error) {
	if by.SessionID != "" {
		return []string{l.keys.MAC("wrong passwords of a session", by.SessionID)}, nil
	}
	email := user.Email
	var ids []string
	switch device := by.Devices.For(email); {
	case !device.SignedIn():
	case device.Predates(user):
		// Whoever once had the password may have collected any number of cookies, so the old ones share a count.
		ids = append(ids, l.keys.MAC("wrong passwords of old devices", email))
	default:
		ids = append(ids, l.keys.MAC("wrong passwords of a device", email, device.ID))
	}
	signedIn, err := l.db.HasSignedInFrom(ctx, user.ID, by.IP)
	if err != nil {
		return nil, err
	}
	trust, err := l.db.Counter(ctx, l.trustCounter(email, by), l.settings.Timestamp())
	if err != nil {
		return nil, err
	}
	if signedIn || trust.Total > 0 {
		return append(ids, l.networkCounter(email, by)), nil
	}
	return append(ids, l.strangersCounter(email)), nil
}

func (l *Limiter) strangersCounter(email string) string { return l.keys.MAC("wrong passwords", email) }

func (l *Limiter) networkCounter(email string, by identity.Caller) string {
	return l.keys.MAC("wrong passwords", email, by.Network)
}

func (l *Limiter) trustCounter(name string, by identity.Caller) string {
	return l.keys.MAC("proofs", identity.ASCIIEmail(name), by.Network)
}

// TrustNetwork gives the caller's network its own counter although no session is from there: after a reset, and for a provider's username.
func (l *Limiter) TrustNetwork(ctx context.Context, tx *store.Tx, name string, by identity.Caller) error {
	now := l.settings.Timestamp()
	trust, err := tx.LockCounter(ctx, l.trustCounter(name, by), now)
	if err != nil {
		return err
	}
	trust.Total, trust.LastAt, trust.ForgetAt = 1, now, now.Add(l.settings.Session.TTL)
	return tx.SaveCounter(ctx, trust)
}

// Forgive clears the counters after a reset. Strangers can fill their count again at once, so the caller's network gets its own.
func (l *Limiter) Forgive(ctx context.Context, tx *store.Tx, email string, by identity.Caller) error {
	for _, id := range []string{l.strangersCounter(email), l.networkCounter(email, by)} {
		if err := tx.ClearCounter(ctx, id); err != nil {
			return err
		}
	}
	return l.TrustNetwork(ctx, tx, email, by)
}

// openCounters reads counters, and returns those that allow a guess now. If none does, it returns the refusal.
func (l *Limiter) openCounters(ctx context.Context, ids []string, read func(context.Context, string, time.Time) (*store.Counter, error)) (open []*store.Counter, err error) {
	now, shortest := l.settings.Timestamp(), passwordBackoff.Longest
	for _, id := range ids {
		c, err := read(ctx, id, now)
		if err != nil {
			return nil, err
		}
		wait := passwordBackoff.Wait(c, now)
		if shortest = min(shortest, wait); wait <= 0 {
			open = append(open, c)
		}
	}
	if open == nil {
		way := "reset the password"
		if l.settings.UsesSSO() { // Gatehouse does not see a reset at the provider, but a sign-in through it makes the browser and its network known.
			way = "use single sign-on in a browser"
		}
		return nil, identity.ErrRateLimited.Saying("Too many wrong passwords for this account. Wait, or %s.", way).After(shortest)
	}
	return open, nil
}
