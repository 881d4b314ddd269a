// Package manage changes, locks and deletes accounts. That the caller may do so has been decided by the gate, or by their shell.
package manage

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	db        *store.DB
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	keepers   *keeper.Set
	passwords *passwords.Service
	profiles  *profile.Service
	billing   *billing.Service
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, audit *audit.Log, users *users.Service, sessions *session.Service,
	admission *admission.Service, keepers *keeper.Set, passwords *passwords.Service, profiles *profile.Service,
	billing *billing.Service,
) *Service {
	return &Service{
		settings: settings, db: db, audit: audit, users: users, sessions: sessions, admission: admission,
		keepers: keepers, passwords: passwords, profiles: profiles, billing: billing,
	}
}

// Update changes an account. A new email waits for confirmation, unless the same change says that it is verified.
func (s *Service) Update(ctx context.Context, id string, c users.Change, by identity.Caller) (*identity.User, error) {
	user, err := s.users.Get(ctx, id)
	if err = cmp.Or(err, c.CheckMethod(s.settings)); err != nil {
		return nil, err
	}
	// Otherwise a stolen session would need neither the password nor a recent sign-in to make the account its own.
	if id == by.UserID && by.SessionID != "" && c.GivesAWayIn(user) {
		if err := s.sessions.RequireRecent(ctx, s.db.Reader, by); err != nil {
			return nil, err
		}
	}
	var placed keeper.Placed
	if c.Password != nil {
		if placed, err = s.passwords.Place(ctx, user, keeper.NewPassword{Password: *c.Password, Field: "password"}); err != nil {
			return nil, err
		}
	}
	return s.administer(ctx, id, by, func(tx *store.Tx, u *identity.User) error {
		was := *u
		if err := c.Profile.Apply(&u.Profile); err != nil {
			return err
		}
		if err := s.users.SetRights(ctx, tx.Reader, u, c); err != nil {
			return err
		}
		if u.Role != was.Role { // An older invitation must not undo this change.
			if err := tx.WithdrawInvitedRoles(ctx, u.Email); err != nil {
				return err
			}
		}
		if u.LastTenantID() != was.LastTenantID() {
			if err := s.leaveOtherTenantsGroups(ctx, tx, u, by); err != nil {
				return err
			}
		}
		if c.Password != nil {
			if err := s.passwords.Record(ctx, tx, u, placed, audit.PasswordChanged, by); err != nil {
				return err
			}
		}
		if err := s.updateEmail(ctx, tx, u, c, by); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: id, By: by, Detail: describeChange(&was, u)})
	})
}

// updateEmail applies what a change says about a user's email. The user's row must be locked.
func (s *Service) updateEmail(ctx context.Context, tx *store.Tx, u *identity.User, c users.Change, by identity.Caller) error {
	switch email, err := users.ChangedEmail(u, c.Email); {
	case err != nil:
		return err
	case email != "" && c.EmailVerified != nil && *c.EmailVerified:
		return s.profiles.MoveEmail(ctx, tx, u, email, by)
	case email != "":
		return s.profiles.AskToMoveEmail(ctx, tx, u, email)
	case c.EmailVerified != nil:
		u.EmailVerified = *c.EmailVerified
	}
	return nil
}

// describeChange names what changed, with the values that are rights.
func describeChange(was, u *identity.User) string {
	var parts []string
	if was.IsAdmin != u.IsAdmin {
		parts = append(parts, fmt.Sprintf("is_admin=%t", u.IsAdmin))
	}
	if was.EmailVerified != u.EmailVerified {
		parts = append(parts, fmt.Sprintf("email_verified=%t", u.EmailVerified))
	}
	if was.GrantedPlan != u.GrantedPlan {
		parts = append(parts, "plan="+u.GrantedPlan)
	}
	if was.Role != u.Role {
		parts = append(parts, "role="+u.Role)
	}
	if was.TenantID != u.TenantID {
		parts = append(parts, "tenant="+u.TenantID)
	}
	if was.Profile != u.Profile {
		parts = append(parts, "profile")
	}
	return strings.Join(parts, " ")
}

// Lock shuts a user out, and ends their sessions for good: unlocking does not bring a stolen one back.
func (s *Service) Lock(ctx context.Context, id string, by identity.Caller) (*identity.User, error) {
	if id == by.UserID {
		return nil, identity.ErrForbidden.Saying("You cannot lock your own account.")
	}
	return s.administer(ctx, id, by, func(tx *store.Tx, u *identity.User) error {
		if u.Status != identity.Locked {
			u.Status, u.LockedAt = identity.Locked, new(s.settings.Timestamp())
		}
		if err := s.sessions.RevokeAll(ctx, tx, u, by, false, "locked"); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserLocked, UserID: id, By: by})
	})
}

// Unlock lets a user sign in again. Like their sessions, the invitations that they had sent do not come back.
func (s *Service) Unlock(ctx context.Context, id string, by identity.Caller) (*identity.User, error) {
	if id == by.UserID {
		return nil, identity.ErrForbidden.Saying("You cannot unlock your own account.")
	}
	return s.administer(ctx, id, by, func(tx *store.Tx, u *identity.User) error {
		if u.Status == identity.Locked {
			if err := tx.ExpireInvitationsFrom(ctx, id, s.settings.Timestamp()); err != nil {
				return err
			}
		}
		u.Status, u.LockedAt = identity.Active, nil
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUnlocked, UserID: id, By: by})
	})
}

// Delete removes a user and all their data.
func (s *Service) Delete(ctx context.Context, id string, by identity.Caller) error {
	if id == by.UserID {
		return s.DeleteSelf(ctx, by)
	}
	return s.delete(ctx, id, by)
}

func (s *Service) delete(ctx context.Context, id string, by identity.Caller) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		u, err := tx.LockExistingUser(ctx, id)
		if err != nil {
			return err
		}
		if err := requireOtherAdmin(ctx, tx, u); err != nil {
			return err
		}
		if err := s.sessions.RevokeAll(ctx, tx, u, by, false, "deleted"); err != nil {
			return err
		}
		if err := s.audit.Record(ctx, tx, audit.Event{Type: audit.UserDeleted, UserID: id, By: by}); err != nil {
			return err
		}
		if err := s.keepers.Notify(ctx, tx, keeper.Event{Kind: keeper.Deleted, User: u}); err != nil {
			return err
		}
		if err := s.billing.Cancel(ctx, tx, id); err != nil {
			return err
		}
		return tx.DeleteUser(ctx, u, s.settings.Timestamp())
	})
}

// administer is users.Service.Update for a change that may make or unmake an admin.
func (s *Service) administer(ctx context.Context, id string, by identity.Caller, change func(*store.Tx, *identity.User) error) (user *identity.User, err error) {
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		user, err = s.users.Edit(ctx, tx, id, func(u *identity.User) error {
			was := *u
			if err := change(tx, u); err != nil {
				return err
			}
			if !u.IsAdmin || u.Status != identity.Active || (was.EmailVerified && !u.EmailVerified) {
				return requireOtherAdmin(ctx, tx, &was)
			}
			_, err := s.admission.FinishSetup(ctx, tx, id, by)
			return err
		})
		return err
	})
	return user, err
}

// requireOtherAdmin refuses to lose u if u is the last admin.
func requireOtherAdmin(ctx context.Context, tx *store.Tx, u *identity.User) error {
	if !u.IsAdmin || u.Status != identity.Active {
		return nil
	}
	other, err := tx.HasOtherAdmin(ctx, u.ID)
	if err == nil && !other {
		return identity.ErrLastAdmin
	}
	return err
}

// leaveOtherTenantsGroups follows an admin's move of a user. A move by a token's claim removes nothing,
// since an older token can undo it. Those groups just do not count meanwhile. The user's row must be locked.
func (s *Service) leaveOtherTenantsGroups(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	groups, err := tx.Memberships(ctx, u.ID)
	if err != nil {
		return err
	}
	for _, m := range groups[u.ID] {
		if m.CountsIn(u.LastTenantID()) {
			continue
		}
		if _, err := tx.RemoveMember(ctx, m.ID, u.ID); err != nil {
			return err
		}
		if err := s.audit.Record(ctx, tx, audit.Event{Type: audit.MemberRemoved, UserID: u.ID, By: by, Detail: m.Slug}); err != nil {
			return err
		}
	}
	return nil
}

// DeleteSelf deletes the caller's own account.
func (s *Service) DeleteSelf(ctx context.Context, by identity.Caller) error {
	if err := s.sessions.RequireRecent(ctx, s.db.Reader, by); err != nil {
		return err
	}
	return s.delete(ctx, by.UserID, by)
}

// SignOutEverywhere ends all of a user's sessions, except the one that asks, and their OAuth grants.
func (s *Service) SignOutEverywhere(ctx context.Context, userID string, by identity.Caller) error {
	_, err := s.users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
		return s.sessions.RevokeAllButKeys(ctx, tx, u, by, true, "all")
	})
	return err
}
