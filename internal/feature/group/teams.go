package group

import (
	"cmp"
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A team is a group that a user has made for themselves, under group_creation: users. Anyone can be a team's admin,
// so that gives no power over anyone who has not agreed to join.

// What one user may make. A slug is never used again, so deleting a team frees a place, but not within the day.
const (
	maxTeams    = 10
	teamsPerDay = 20
)

// SelfServe reports whether users may make teams, and leave groups.
func (s *Service) SelfServe() bool { return s.settings.GroupCreation == config.GroupCreationUsers }

// IsTeam reports whether a group is a team that its own admins may rename and delete.
func (s *Service) IsTeam(ctx context.Context, group string) (bool, error) {
	g, err := s.Get(ctx, group)
	if err != nil || !s.SelfServe() {
		return false, err
	}
	maker, err := s.db.GroupMaker(ctx, g.ID)
	return maker != "", err
}

// CreateTeam makes a group in the caller's tenant, with the caller as its admin. Without a slug it gets a free one.
func (s *Service) CreateTeam(ctx context.Context, slug, name string, maker *identity.Identity, by identity.Caller) (*store.Group, error) {
	switch {
	case !s.SelfServe() || by.Person() == "":
		return nil, identity.ErrForbidden.Saying("Only a system admin can make a group.")
	case maker.Email == "":
		return nil, identity.ErrUnconfirmed
	case s.settings.Rules.NamesGroup(slug): // Whoever made that group would let themselves in.
		return nil, identity.ErrSlugTaken
	}
	var err error
	if slug == "" && strings.TrimSpace(name) != "" {
		if slug, err = s.freeSlug(ctx, name); err != nil {
			return nil, err
		}
	}
	g, err := s.draft(ctx, slug, name, maker.TenantID, nil)
	if err != nil {
		return nil, err
	}
	return g, s.db.Write(ctx, func(tx *store.Tx) error {
		if err := s.countTeam(ctx, tx, by.UserID); err != nil {
			return err
		}
		if err := s.add(ctx, tx, g, by); err != nil {
			return err
		}
		if _, err := tx.PutMember(ctx, g.ID, by.UserID, identity.GroupAdmin, g.CreatedAt); err != nil {
			return err
		}
		return tx.SetGroupMaker(ctx, g.ID, by.UserID)
	})
}

// freeSlug returns the slug of a name, with a random ending if that is not to be had.
func (s *Service) freeSlug(ctx context.Context, name string) (string, error) {
	slug := identity.SlugOf(name)
	taken, err := s.db.SlugIsTaken(ctx, slug)
	if taken || s.settings.Rules.NamesGroup(slug) || identity.CheckSlug(slug) != nil {
		slug = cmp.Or(strings.TrimSuffix(slug[:min(len(slug), 50)], "-"), "group") + "-" + strings.ToLower(rand.Text()[:6])
	}
	return slug, err
}

// countTeam holds a user to their limits. The counter's lock orders their attempts.
func (s *Service) countTeam(ctx context.Context, tx *store.Tx, userID string) error {
	now := s.settings.Timestamp()
	counter, err := tx.LockCounter(ctx, "teams "+userID, now)
	if err != nil {
		return err
	}
	switch made, err := tx.GroupsMadeBy(ctx, userID); {
	case err != nil:
		return err
	case made >= maxTeams:
		return identity.ErrForbidden.Saying("You have made %d groups, which is the limit. Delete one first.", maxTeams)
	case counter.Total >= teamsPerDay:
		return identity.ErrRateLimited.Saying("You can make %d groups a day. Try again later.", teamsPerDay).After(counter.ForgetAt.Sub(now))
	}
	return tx.Count(ctx, counter, now, 24*time.Hour)
}

// checkTeamChange keeps a team's admins from adding anyone unasked, and from leaving it without an admin.
// role is empty for a removal.
func checkTeamChange(ctx context.Context, tx *store.Tx, g *store.Group, userID string, role identity.GroupRole, by identity.Caller) error {
	if maker, err := tx.GroupMaker(ctx, g.ID); maker == "" || by.Person() == "" {
		return err
	}
	caller, callerErr := tx.User(ctx, by.UserID)
	held, heldErr := tx.RoleInGroup(ctx, g.ID, userID)
	members, admins, err := tx.HasOtherMembers(ctx, g.ID, userID)
	switch err := cmp.Or(callerErr, heldErr, err); {
	case err != nil || (caller.IsAdmin && !by.AdminAwaitsMFA):
		return err
	case held == "" && role != "":
		return identity.ErrForbidden.Saying("People join this group by invitation. Invite them by email.")
	case held == identity.GroupAdmin && role != identity.GroupAdmin && !admins && (members || role != ""):
		return identity.ErrLastAdmin.Saying("This is the group's last admin. Make another member an admin first, or delete the group.")
	}
	return nil
}

func (s *Service) deleteIfEmptyTeam(ctx context.Context, tx *store.Tx, g *store.Group, by identity.Caller) error {
	maker, makerErr := tx.GroupMaker(ctx, g.ID)
	members, _, err := tx.HasOtherMembers(ctx, g.ID, by.UserID)
	if err = cmp.Or(makerErr, err); err != nil || maker == "" || members {
		return err
	}
	if err := tx.DeleteGroup(ctx, g); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.GroupDeleted, By: by, Detail: g.Slug})
}
