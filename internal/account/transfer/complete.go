package transfer

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Completion gives a user who exists what they lack. Anyone may lack their Stripe customer. The rest is only for
// Auth0's two exports, of which one often comes days after the other.
type Completion struct {
	*userfile.Row
	GetsCustomer, GetsPassword, GetsProfile, GetsLocked bool
}

func (p *planner) addExisting(ctx context.Context, row *userfile.Row, holder store.Holder) error {
	byEmail := row.ID == ""
	row.ID = holder.ID
	c, err := p.completionOf(ctx, p.db.Reader, row)
	if err == nil && c.GetsCustomer && byEmail {
		err = p.requireProvedEmail(ctx, row)
	}
	if err == nil && c.GetsCustomer {
		err = p.checkCustomer(ctx, row)
	}
	if row.Status == identity.Locked && holder.Status == identity.Active && !c.GetsLocked {
		p.plan.StillActive = append(p.plan.StillActive, row.Email)
	}
	if c == (Completion{Row: row}) {
		p.plan.Existing++
	} else {
		p.plan.Completed = append(p.plan.Completed, c)
	}
	return err
}

// requireProvedEmail refuses a user who has a row's email only on a provider's word, or typed it at one.
func (p *planner) requireProvedEmail(ctx context.Context, row *userfile.Row) error {
	u, err := p.db.User(ctx, row.ID)
	if err != nil {
		return err
	}
	linked, err := p.db.HasLink(ctx, row.ID)
	if u.EmailUnproved || (linked && !u.EmailVerified) {
		return identity.ErrAccountConflict.Saying("stripe_customer_id: the user who has %s here has not proved that it is theirs; if it is, give the row their id, %s", row.Email, u.ID)
	}
	return err
}

func (s *Service) completionOf(ctx context.Context, r store.Reader, row *userfile.Row) (Completion, error) {
	c := Completion{Row: row}
	if row.Customer == "" && !row.InParts {
		return c, nil
	}
	u, err := r.User(ctx, row.ID)
	if err != nil {
		return c, err
	}
	if row.Customer != "" {
		switch has, err := store.OrNil(r.Customer(ctx, row.ID)); {
		case err != nil:
			return c, err
		case has != nil && has.StripeID == row.Customer:
		case has != nil && has.StripeID != "":
			return c, identity.ErrAccountConflict.Saying("stripe_customer_id: %s has the customer %s here; change that by the admin API, or in the file", row.Email, has.StripeID)
		case !u.EmailVerified && u.SelfRegistered:
			return c, identity.ErrAccountConflict.Saying("stripe_customer_id: someone has registered %s here, and has not confirmed it; delete that user first", row.Email)
		default:
			c.GetsCustomer = true
		}
	}
	if row.InParts {
		// A user who has never had a password here, and whose password no provider keeps, loses nothing.
		linked, linkErr := r.HasLink(ctx, row.ID)
		c.GetsPassword = row.PasswordHash != "" && u.PasswordHash == "" && u.NotBefore.IsZero() && !linked
		c.GetsProfile = u.Profile == (identity.Profile{}) && row.Profile != u.Profile
		if row.Status == identity.Locked && u.Status == identity.Active {
			var unlocks []store.AuditEvent // An admin's word is newer than the export's.
			unlocks, _, err = r.AuditEvents(ctx, store.AuditFilter{UserID: row.ID, Type: string(audit.UserUnlocked)}, store.Page{Limit: 1})
			c.GetsLocked = len(unlocks) == 0
		}
		return c, cmp.Or(linkErr, err)
	}
	return c, nil
}

// complete decides anew, with the user's row locked.
func (s *Service) complete(ctx context.Context, tx *store.Tx, row *userfile.Row, by identity.Caller) error {
	var gets []string
	_, err := s.users.Edit(ctx, tx, row.ID, func(u *identity.User) error {
		c, err := s.completionOf(ctx, tx.Reader, row)
		if err != nil {
			return err
		}
		if c.GetsPassword {
			u.PasswordHash, gets = row.PasswordHash, append(gets, "password")
		}
		if c.GetsProfile {
			u.Profile, gets = row.Profile, append(gets, "profile")
		}
		if c.GetsCustomer {
			gets = append(gets, "stripe_customer_id")
			return tx.AdoptCustomer(ctx, row.ID, row.Customer)
		}
		return nil
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		return nil
	} else if err != nil || gets == nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: row.ID, By: by, Detail: "imported " + strings.Join(gets, " ")})
}
