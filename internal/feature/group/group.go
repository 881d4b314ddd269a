// Package group holds the rules of groups, their members and their API keys. Who may call what is the gate's to decide.
package group

import (
	"cmp"
	"context"
	"errors"
	"slices"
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

// Create makes a group, in a tenant if one is named. from names the provider's groups whose members it takes.
// An empty slug follows from the name.
func (s *Service) Create(ctx context.Context, slug, name, tenantName string, from []string, by identity.Caller) (*store.Group, error) {
	g, err := s.draft(ctx, cmp.Or(slug, identity.SlugOf(name)), name, tenantName, from)
	if err != nil {
		return nil, err
	}
	return g, s.db.Write(ctx, func(tx *store.Tx) error { return s.add(ctx, tx, g, by) })
}

func (s *Service) draft(ctx context.Context, slug, name, tenantName string, from []string) (*store.Group, error) {
	if slug == "" && strings.TrimSpace(name) == "" {
		return nil, identity.Invalid("slug", "Give the group a name, a slug, or both.")
	}
	name, nameErr := identity.ParseName(name, slug)
	from, err := parseSources(from)
	if err = cmp.Or(identity.CheckSlug(slug), nameErr, err); err != nil {
		return nil, err
	}
	t, err := tenant.Named(ctx, s.db.Reader, "tenant", tenantName)
	if err != nil {
		return nil, err
	}
	return &store.Group{ID: uuid.NewString(), Slug: slug, Name: name, Tenant: t.Slug, TenantID: t.ID, From: from, CreatedAt: s.settings.Timestamp()}, nil
}

func (s *Service) add(ctx context.Context, tx *store.Tx, g *store.Group, by identity.Caller) error {
	if err := tx.AddGroup(ctx, g); errors.Is(err, store.ErrExists) {
		return identity.ErrSlugTaken
	} else if err != nil {
		return err
	}
	if len(g.From) > 0 {
		if err := tx.SetGroupSources(ctx, g); err != nil {
			return err
		}
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.GroupCreated, By: by, Detail: g.Slug})
}

// The limits of a group's from: how many names, and how many bytes in each.
const (
	MaxSources      = 100
	MaxSourceLength = 500
)

// parseSources returns the names in order, and each once. They are compared with a token's exactly.
func parseSources(from []string) ([]string, error) {
	if len(from) > MaxSources {
		return nil, identity.Invalid("from", "from takes at most %d names.", MaxSources)
	}
	for _, name := range from {
		if name == "" || len(name) > MaxSourceLength || !identity.IsText(name) {
			return nil, identity.Invalid("from", "from takes names of 1 to %d bytes of text.", MaxSourceLength)
		}
	}
	from = append([]string{}, from...)
	slices.Sort(from)
	return slices.Compact(from), nil
}

// Change is what can change in a group. A nil field stays as it is. The slug and the tenant never change.
type Change struct {
	Name *string
	From *[]string
}

// Update changes a group.
func (s *Service) Update(ctx context.Context, group string, c Change, by identity.Caller) (*store.Group, error) {
	e := audit.Event{Type: audit.GroupUpdated, By: by}
	if c.From != nil {
		e.Detail = "from"
	} else if c.Name == nil {
		return nil, identity.Invalid("name", "Give name, from, or both.")
	}
	return s.change(ctx, group, e, func(tx *store.Tx, g *store.Group) (err error) {
		if c.Name != nil {
			if g.Name, err = identity.ParseName(*c.Name, g.Slug); err != nil {
				return err
			}
		}
		if c.From != nil {
			if g.From, err = parseSources(*c.From); err != nil {
				return err
			}
			if err := tx.SetGroupSources(ctx, g); err != nil {
				return err
			}
		}
		return tx.RenameGroup(ctx, g)
	})
}

// Delete removes a group, its memberships and its keys. Its slug stays taken.
func (s *Service) Delete(ctx context.Context, group string, by identity.Caller) error {
	_, err := s.change(ctx, group, audit.Event{Type: audit.GroupDeleted, By: by}, func(tx *store.Tx, g *store.Group) error {
		return tx.DeleteGroup(ctx, g)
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
