package invite

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what a sender can do with an open invitation.

// Resend sends an open invitation again, for 7 more days. The link from before stops working.
func (s *Service) Resend(ctx context.Context, id string, as SenderRole, by identity.Caller) (created *Created, err error) {
	err = s.change(ctx, id, as, by, func(tx *store.Tx, i *store.Invitation) error {
		switch {
		case as == Operator:
			if err := s.guardAdminsAccount(ctx, tx, i, by); err != nil {
				return err
			}
			i.SenderID, i.ByAdmin = by.Person(), true
		case i.ByAdmin:
			// It may give what a group's admin cannot, so it is not theirs to prolong.
			return identity.ErrForbidden.Saying("A system admin sent this invitation. Ask them to resend it, or send one of your own.")
		default:
			i.SenderID = by.Person()
		}
		created, err = s.send(ctx, tx, i, tx.SaveInvitation, as, by)
		return err
	})
	return created, err
}

// guardAdminsAccount keeps a browser that was left open from getting the link into an admin's account.
func (s *Service) guardAdminsAccount(ctx context.Context, tx *store.Tx, i *store.Invitation, by identity.Caller) error {
	invitee, err := store.OrNil(tx.User(ctx, i.UserID))
	if invitee == nil || !invitee.IsAdmin || by.SessionID == "" {
		return err
	}
	return s.sessions.RequireRecent(ctx, tx.Reader, by)
}

// Revoke ends an open invitation.
func (s *Service) Revoke(ctx context.Context, id string, as SenderRole, by identity.Caller) error {
	if as == Operator {
		if err := s.lockAwaitingAccount(ctx, id, by); err != nil {
			return err
		}
	}
	return s.revoke(ctx, id, as, by)
}

func (s *Service) revoke(ctx context.Context, id string, as SenderRole, by identity.Caller) error {
	return s.change(ctx, id, as, by, func(tx *store.Tx, i *store.Invitation) error {
		i.Outcome = store.Revoked
		if err := tx.SaveInvitation(ctx, i); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.InvitationRevoked, By: by, Detail: i.GroupSlug})
	})
}

// lockAwaitingAccount locks the account that an admin has made for an invitation, while its link is still the way in.
// The invitee could otherwise ask for a password by mail.
func (s *Service) lockAwaitingAccount(ctx context.Context, id string, by identity.Caller) error {
	i, err := store.OrNil(s.db.Invitation(ctx, identity.CleanText(id, 100)))
	if i == nil || i.Outcome != "" || i.GroupID != "" {
		return err
	}
	u, err := store.OrNil(s.db.User(ctx, i.UserID))
	if u == nil {
		return err
	}
	if inUse, err := s.isInUse(ctx, s.db.Reader, i, u); inUse {
		return err
	}
	_, err = s.manage.Lock(ctx, u.ID, by)
	return err
}

// change locks an open invitation, and runs fn. To a group's admin, those of other groups do not exist.
func (s *Service) change(ctx context.Context, id string, as SenderRole, by identity.Caller, fn func(*store.Tx, *store.Invitation) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		i, err := store.OrNil(tx.Invitation(ctx, identity.CleanText(id, 100)))
		if i == nil {
			return cmp.Or(err, error(errNoInvitation))
		}
		if _, err := store.OrNil(tx.LockGroup(ctx, i.GroupID)); err != nil {
			return err
		}
		if err := tx.LockMaker(ctx, by.Person()); err != nil {
			return err
		}
		if as == GroupAdmin {
			if err := requireGroupAdmin(ctx, tx, i.GroupID, by); identity.IsOutage(err) {
				return err
			} else if err != nil {
				return errNoInvitation
			}
		}
		if i, err = store.OrNil(tx.LockInvitation(ctx, i.ID)); i == nil || i.Outcome != "" {
			return cmp.Or(err, error(errNoInvitation))
		}
		return fn(tx, i)
	})
}
