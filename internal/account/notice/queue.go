package notice

import (
	"context"
	"strconv"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file decides whether a letter is queued, and in which queue.

const (
	lettersPerHour = 10
	// letterPause is the time between letters past that limit. It is well under a code's life, so however many
	// a stranger has asked for, the owner either gets their own or has one that still works.
	letterPause = 5 * time.Minute

	mailWorkers = 4
	// mailTimeout bounds one attempt. A server may think for minutes before it accepts a mail, and giving up then sends it twice.
	mailTimeout = 5 * time.Minute
)

// Add queues a letter. Resets have workers of their own, so no amount of other mail delays one.
func (s *Service) Add(ctx context.Context, tx *store.Tx, l letter) error {
	if l.Kind == confirmLetter && !l.Unproven {
		var err error
		if l.Unproven, err = s.OthersAsked(ctx, tx.Reader, l.To); err != nil {
			return err
		}
	}
	if l.Kind == resetLetter {
		return s.resets.Later(ctx, tx, l)
	}
	return s.others.Later(ctx, tx, l)
}

// OthersAsked reports whether someone has lately asked to confirm an address without showing that they made its account.
// They may take any mail to that address for the one that they asked for.
func (s *Service) OthersAsked(ctx context.Context, r store.Reader, email string) (bool, error) {
	counter, err := r.Counter(ctx, s.lettersCounter(letter{Kind: confirmLetter, To: email, Unproven: true}), s.Settings.Timestamp())
	return err == nil && counter.Total > 0, err
}

// Request takes anyone's request for a mail.
func (s *Service) Request(ctx context.Context, l letter, by identity.Caller) (err error) {
	if err := s.Settings.RequirePasswords(); err != nil {
		return err
	}
	if l.To, err = identity.ParseEmail(l.To); err != nil {
		return err
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		holder, err := store.Existing(tx.UserByEmail(ctx, l.To))
		if identity.IsOutage(err) {
			return err
		}
		l.Site, l.Unproven = siteOf(by), holder == nil || !by.MadeAccount(holder)
		return s.AddLimited(ctx, tx, l)
	})
}

func (s *Service) lettersCounter(l letter) string {
	return s.Keys.MAC("letters", l.Kind, l.To, l.UserID, strconv.FormatBool(l.Unproven))
}

// AddLimited drops a letter if too many like it were asked for, so that no one can bury a mailbox.
func (s *Service) AddLimited(ctx context.Context, tx *store.Tx, l letter) error {
	now := s.Settings.Timestamp()
	counter, err := tx.LockCounter(ctx, s.lettersCounter(l), now)
	if err != nil || (counter.Total >= lettersPerHour && now.Sub(counter.LastAt) < letterPause) {
		return err
	}
	if err := tx.Count(ctx, counter, now, time.Hour); err != nil {
		return err
	}
	return s.Add(ctx, tx, l)
}
