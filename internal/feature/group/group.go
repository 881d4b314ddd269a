// Package group holds the rules of groups, their members and their API keys. Who may call what is the gate's to decide.
package group

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use. Its methods take a group's id or its slug.
type Service struct {
	// KeyUses collects when keys were last used.
	KeyUses *store.Uses

	settings *config.Settings
	db       *store.DB
	audit    *audit.Log
}

// New returns a Service.
func New(s *config.Settings, db *store.DB, log *audit.Log) *Service {
	return &Service{KeyUses: db.GroupKeyUses(), settings: s, db: db, audit: log}
}

// Get returns a group.
func (s *Service) Get(ctx context.Context, group string) (*store.Group, error) {
	return existing(s.db.Group(ctx, group))
}

func existing(g *store.Group, err error) (*store.Group, error) {
	if errors.Is(err, store.ErrNotFound) {
		return nil, identity.ErrNotFound.Saying("There is no such group.")
	}
	return g, err
}

// Create makes a group, in a tenant if one is named.
func (s *Service) Create(ctx context.Context, slug, name, tenantName string, by identity.Caller) (*store.Group, error) {
	name, err := identity.ParseName(name, slug)
	if err = cmp.Or(identity.CheckSlug(slug), err); err != nil {
		return nil, err
	}
	t, err := tenant.Named(ctx, s.db.Reader, "tenant", tenantName)
	if err != nil {
		return nil, err
	}
	g := &store.Group{ID: uuid.NewString(), Slug: slug, Name: name, Tenant: t.Slug, TenantID: t.ID, CreatedAt: s.settings.Timestamp()}
	return g, s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.AddGroup(ctx, g); errors.Is(err, store.ErrExists) {
			return identity.ErrSlugTaken
		} else if err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.GroupCreated, By: by, Detail: slug})
	})
}

// Rename changes a group's name. Its slug and its tenant never change.
func (s *Service) Rename(ctx context.Context, group, name string, by identity.Caller) (*store.Group, error) {
	return s.change(ctx, group, audit.Event{Type: audit.GroupUpdated, By: by}, func(tx *store.Tx, g *store.Group) (err error) {
		if g.Name, err = identity.ParseName(name, g.Slug); err != nil {
			return err
		}
		return tx.RenameGroup(ctx, g)
	})
}

// Delete removes a group, its memberships and its keys. Its slug stays taken.
func (s *Service) Delete(ctx context.Context, group string, by identity.Caller) error {
	_, err := s.change(ctx, group, audit.Event{Type: audit.GroupDeleted, By: by}, func(tx *store.Tx, g *store.Group) error {
		return tx.DeleteGroup(ctx, g.ID)
	})
	return err
}

// PutMember adds a user to a group, or changes their role in it. A tenant's group takes only that tenant's users.
func (s *Service) PutMember(ctx context.Context, group, userID string, role identity.GroupRole, by identity.Caller) (m *store.Member, err error) {
	if role = cmp.Or(role, identity.GroupMember); role != identity.GroupMember && role != identity.GroupAdmin {
		return nil, identity.Invalid("role", "The role must be member or admin.")
	}
	_, err = s.change(ctx, group, audit.Event{Type: audit.MemberPut, UserID: userID, By: by, Detail: string(role)}, func(tx *store.Tx, g *store.Group) error {
		switch user, err := tx.LockExistingUser(ctx, userID); {
		case err != nil:
			return err
		case g.TenantID != "" && user.LastTenantID() != g.TenantID:
			return identity.ErrWrongTenant.Saying("That user is not in this group's tenant.")
		}
		m, err = tx.PutMember(ctx, g.ID, userID, role, s.settings.Timestamp())
		return err
	})
	return m, err
}

// RemoveMember takes a user out of a group. The key that they made for it goes on working.
func (s *Service) RemoveMember(ctx context.Context, group, userID string, by identity.Caller) error {
	_, err := s.change(ctx, group, audit.Event{Type: audit.MemberRemoved, UserID: userID, By: by}, func(tx *store.Tx, g *store.Group) error {
		removed, err := tx.RemoveMember(ctx, g.ID, userID)
		if err == nil && !removed {
			return identity.ErrNotFound.Saying("That user is not in this group.")
		}
		return err
	})
	return err
}

// change locks a group, runs fn, and records e with the group's slug.
func (s *Service) change(ctx context.Context, group string, e audit.Event, fn func(*store.Tx, *store.Group) error) (g *store.Group, err error) {
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if g, err = existing(tx.LockGroup(ctx, identity.CleanText(group, 100))); err != nil {
			return err
		}
		if err := fn(tx, g); err != nil {
			return err
		}
		e.Detail = strings.TrimSpace(g.Slug + " " + e.Detail)
		return s.audit.Record(ctx, tx, e)
	})
	return g, err
}
