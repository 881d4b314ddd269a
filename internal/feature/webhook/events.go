package webhook

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The types in this file are all that a receiver is ever told. docs/reference/webhooks.md promises their JSON.

type event struct {
	ID        string    `json:"-"`
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      any       `json:"data"`
}

func (e event) job() job {
	body, _ := json.Marshal(e) // It has only text and times.
	return job{ID: "msg_" + e.ID, Body: string(body)}
}

type user struct {
	ID            string `json:"id"`
	Email         string `json:"email"`
	EmailVerified bool   `json:"email_verified"`
	identity.Profile
	Status    identity.Status `json:"status"`
	IsAdmin   bool            `json:"is_admin"`
	Role      string          `json:"role"`
	Plan      string          `json:"plan"`
	Tenant    string          `json:"tenant"`
	CreatedAt string          `json:"created_at"`
}

type deletedUser struct {
	ID            string `json:"id"`
	Email         string `json:"email"`
	EmailVerified bool   `json:"email_verified"`
}

type planChange struct {
	UserID       string `json:"user_id"`
	Plan         string `json:"plan"`
	PreviousPlan string `json:"previous_plan"`
}

type member struct {
	UserID       string             `json:"user_id"`
	Group        group              `json:"group"`
	Role         identity.GroupRole `json:"role"`
	PreviousRole identity.GroupRole `json:"previous_role,omitempty"`
}

type group struct {
	ID   string `json:"id"`
	Slug string `json:"slug"`
	Name string `json:"name"`
}

// eventsOf puts a user's creation before their memberships, and their deletion after.
func eventsOf(ctx context.Context, r store.Reader, s *config.Settings, edits *store.Edits) (events []event, err error) {
	tenants, err := tenantSlugs(ctx, r, edits.Users)
	if err != nil {
		return nil, err
	}
	now := s.Timestamp()
	add := func(eventType string, data any) { events = append(events, event{rand.Text(), eventType, now, data}) }
	for _, e := range edits.Users {
		switch {
		case e.Is == nil:
		case e.Was == nil:
			add(config.EventUserCreated, describe(s, e.Is, tenants))
		default:
			compare(describe(s, e.Was, tenants), describe(s, e.Is, tenants), add)
		}
	}
	for _, e := range edits.Members {
		if g := (group{e.ID, e.Slug, e.Name}); e.Role == "" {
			add(config.EventMemberRemoved, member{UserID: e.UserID, Group: g, Role: e.WasRole})
		} else {
			add(config.EventMemberAdded, member{UserID: e.UserID, Group: g, Role: e.Role, PreviousRole: e.WasRole})
		}
	}
	for _, e := range edits.Users {
		if e.Was != nil && e.Is == nil {
			add(config.EventUserDeleted, deletedUser{e.ID, e.Was.Email, e.Was.EmailVerified})
		}
	}
	return events, nil
}

// compare adds an event for each way in which two states of a user differ. A lock or a plan alone is no update.
func compare(was, is user, add func(eventType string, data any)) {
	rest := was
	if rest.Status, rest.Plan = is.Status, is.Plan; rest != is {
		add(config.EventUserUpdated, is)
	}
	switch {
	case was.Status == is.Status:
	case is.Status == identity.Locked:
		add(config.EventUserLocked, is)
	default:
		add(config.EventUserUnlocked, is)
	}
	if was.Plan != is.Plan {
		add(config.EventPlanChanged, planChange{is.ID, is.Plan, was.Plan})
	}
}

func describe(s *config.Settings, u *identity.User, tenants map[string]string) user {
	described := user{
		ID: u.ID, Email: u.Email, EmailVerified: u.EmailVerified, Profile: u.Profile, Status: u.Status, IsAdmin: u.IsAdmin,
		Role: s.LastRole(u).Name, Plan: plan.Of(s, u).ID, Tenant: tenants[u.LastTenantID()],
		CreatedAt: u.CreatedAt.UTC().Format(time.RFC3339Nano),
	}
	described.Name = u.DisplayName()
	return described
}

func tenantSlugs(ctx context.Context, r store.Reader, edits []store.UserEdit) (map[string]string, error) {
	var ids []string
	for _, e := range edits {
		for _, u := range []*identity.User{e.Was, e.Is} {
			if u != nil && u.LastTenantID() != "" && !slices.Contains(ids, u.LastTenantID()) {
				ids = append(ids, u.LastTenantID())
			}
		}
	}
	if ids == nil {
		return nil, nil
	}
	return r.TenantSlugs(ctx, ids)
}
