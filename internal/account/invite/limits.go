package invite

import (
	"context"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// What someone who is no system admin may send in a day, resends included: in all, and to one email.
const (
	perDay      = 50
	perDayToOne = 3
)

// mailboxOf returns an email without its +tag, since one mailbox has any number of those.
func mailboxOf(email string) string {
	email = identity.ASCIIEmail(email)
	at := strings.LastIndexByte(email, '@')
	name, _, _ := strings.Cut(email[:at], "+")
	return name + email[at:]
}

// count holds a sender to their limits. These are in the database, under the sender's mailbox, so that no restart,
// setting or new account lifts them.
func (s *Service) count(ctx context.Context, tx *store.Tx, i *store.Invitation, by identity.Caller) error {
	sender, err := tx.User(ctx, by.UserID)
	switch {
	case err != nil:
		return err
	case sender.ConfirmedEmail() == "":
		return identity.ErrUnconfirmed
	}
	for _, limit := range []struct {
		to, wording string
		most        int
	}{{"", "invitations", perDay}, {mailboxOf(i.Email), "invitations to one address", perDayToOne}} {
		now := s.settings.Timestamp()
		counter, err := tx.LockCounter(ctx, s.keys.MAC("invitations", mailboxOf(sender.Email), limit.to), now)
		if err != nil {
			return err
		}
		if counter.Total >= limit.most {
			return identity.ErrRateLimited.Saying("You can send %d %s a day. Try again later.", limit.most, limit.wording).After(counter.ForgetAt.Sub(now))
		}
		if err := tx.Count(ctx, counter, now, 24*time.Hour); err != nil {
			return err
		}
	}
	return nil
}
