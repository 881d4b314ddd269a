package transfer

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/passhash"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Import adds all the new users of a plan, or none, and then completes those that existed. It sends no mail.
func (s *Service) Import(ctx context.Context, plan *Import, by identity.Caller, progress func(done int)) error {
	for _, row := range plan.New {
		if err := s.strengthen(ctx, row); err != nil {
			return err
		}
	}
	in := &store.Import{Users: s.toStore(plan), Groups: plan.NewGroups, Now: s.settings.Timestamp(), Progress: progress}
	writing, cancel := context.WithTimeout(ctx, time.Hour) // In place of the store's own limit, which is for one request.
	defer cancel()
	admins := slices.DeleteFunc(slices.Clone(plan.New), func(row *userfile.Row) bool { return !row.IsAdmin })
	in.Finish = func(tx *store.Tx) error {
		if i := slices.IndexFunc(admins, func(row *userfile.Row) bool { return row.Status == identity.Active }); i >= 0 {
			if _, err := s.admission.FinishSetup(writing, tx, admins[i].ID, by); err != nil {
				return err
			}
		}
		detail := fmt.Sprintf("users=%d admins=%d existing=%d", len(plan.New), len(admins), plan.Existing)
		if len(plan.NewGroups) > 0 {
			detail += fmt.Sprintf(" groups=%d", len(plan.NewGroups))
		}
		return s.audit.Record(writing, tx, audit.Event{Type: audit.UsersImported, By: by, Detail: detail})
	}
	if err := s.db.Import(writing, in); errors.Is(err, store.ErrExists) {
		return identity.ErrEmailTaken.Saying("One of these users or groups was made while the import ran. Nothing was imported; run it again.")
	} else if err != nil {
		return err
	}
	if err := s.completeAll(ctx, plan.Completed, by); err != nil {
		return fmt.Errorf("the new users are imported, but not all that existed are completed; run this again: %w", err)
	}
	return nil
}

func (s *Service) toStore(plan *Import) iter.Seq2[store.ImportedUser, error] {
	return func(yield func(store.ImportedUser, error) bool) {
		for _, row := range plan.New {
			if !yield(s.importedUser(plan, row)) {
				return
			}
		}
		for _, subject := range plan.Barred {
			// Without a time in NotBefore, this row is never swept.
			u := &identity.User{ID: uuid.NewString(), Status: identity.Deleted, CreatedAt: s.settings.Timestamp()}
			link := &store.Link{Issuer: s.linkIssuer, Subject: subject, UserID: u.ID, Synced: store.Synced{Barred: true}}
			if !yield(store.ImportedUser{User: u, Link: link}, nil) {
				return
			}
		}
	}
}

func (s *Service) importedUser(plan *Import, row *userfile.Row) (u store.ImportedUser, err error) {
	u = store.ImportedUser{User: &row.User, Customer: row.Customer}
	if row.Subject != "" {
		u.Link = &store.Link{Issuer: s.linkIssuer, Subject: row.Subject, UserID: row.ID}
	}
	for _, name := range row.Groups {
		if id := plan.groups[strings.ToLower(name)].ID; !slices.Contains(u.GroupIDs, id) {
			u.GroupIDs = append(u.GroupIDs, id)
		}
	}
	if row.TOTPSeed != "" {
		u.SealedSeed, err = s.keys.Seal(secret.TOTPSeedPurpose+row.ID, row.TOTPSeed)
	}
	return u, err
}

// strengthen wraps a hash that is too weak to store.
func (s *Service) strengthen(ctx context.Context, row *userfile.Row) (err error) {
	if weak, isWeak := passhash.ParseWeak(row.PasswordHash); isWeak {
		row.PasswordHash, err = weak.Wrap(func(password string) (string, error) { return s.hasher.Hash(ctx, password) })
	}
	return err
}

// completeAll locks users before it gives anyone a password.
func (s *Service) completeAll(ctx context.Context, list []Completion, by identity.Caller) error {
	for _, c := range list {
		err := s.strengthen(ctx, c.Row)
		if err == nil && c.GetsLocked {
			_, err = s.manage.Lock(ctx, c.ID, by)
		}
		if err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(list, 100) {
		if err := s.db.WriteInTurn(ctx, func(tx *store.Tx) error {
			for _, c := range batch {
				if err := s.complete(ctx, tx, c.Row, by); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}
