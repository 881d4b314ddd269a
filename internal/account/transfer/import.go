// Package transfer imports users from a file, and exports them.
package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings   *config.Settings
	db         *store.DB
	audit      *audit.Log
	users      *users.Service
	admission  *admission.Service
	linkIssuer string
}

// New returns a Service. linkIssuer is the issuer of the accounts that a file may name, or "" if it may name none.
func New(
	settings *config.Settings, db *store.DB, audit *audit.Log, users *users.Service, admission *admission.Service,
	linkIssuer string,
) *Service {
	return &Service{settings: settings, db: db, audit: audit, users: users, admission: admission, linkIssuer: linkIssuer}
}

// Import is what importing a file would do.
type Import struct {
	// New are the users to add.
	New []*identity.User
	// Links are those of the new users who have a Keycloak account already.
	Links []store.Link
	// Existing users are left as they are, so a repeat cannot bring back an old password or undo a lock.
	Existing int
	Deleted  int
	// NoRoles and NoPlans say that the file names some, and that they were left out since the settings have none.
	NoRoles, NoPlans bool
}

// PlanImport compares a file with the users there are. It takes no lock and stores nothing, but it completes the
// file's rows in place. If any row is bad, the error is userfile.Faults, with the file's own among them.
func (s *Service) PlanImport(ctx context.Context, file *userfile.File) (*Import, error) {
	plan, faults, now := &Import{Deleted: file.Deleted}, slices.Clone(file.Faults), s.settings.Timestamp()
	tenantIDs := map[string]string{"": ""}
	for rows := range slices.Chunk(file.Rows, 1000) {
		byID, byEmail, err := s.holders(ctx, rows)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			ofID, ofEmail := byID[row.ID], byEmail[row.Email]
			switch {
			case ofID.Deleted:
				plan.Deleted++
			case ofID.ID != "" && ofID != ofEmail:
				faults.Add(row.Line, "id: %s belongs to another user here (%s)", row.ID, cmp.Or(ofID.Email, "without an email"))
			case ofEmail.ID == "":
				row.ID, row.CreatedAt = cmp.Or(row.ID, uuid.NewString()), cmp.Or(row.CreatedAt, now)
				if row.Status == identity.Locked {
					row.LockedAt = cmp.Or(row.LockedAt, &now)
				}
				err := s.importRights(ctx, plan, &row.User, tenantIDs)
				if err == nil {
					err = s.importLink(ctx, plan, row)
				}
				if identity.IsOutage(err) {
					return nil, err
				} else if err != nil {
					faults.Add(row.Line, "%v", err)
				}
				plan.New = append(plan.New, &row.User)
			case row.ID != "" && row.ID != ofEmail.ID:
				faults.Add(row.Line, "email: %s belongs to another user here (id %s)", row.Email, ofEmail.ID)
			default:
				plan.Existing++
			}
		}
	}
	if len(faults) > 0 {
		return nil, faults
	}
	// In the order of the primary key, the write lock is held for less time.
	slices.SortFunc(plan.New, func(a, b *identity.User) int { return strings.Compare(a.ID, b.ID) })
	return plan, nil
}

// importRights checks a row's role, plan and tenant as an admin's choice is checked. tenantIDs remembers those found.
func (s *Service) importRights(ctx context.Context, plan *Import, u *identity.User, tenantIDs map[string]string) error {
	// Most systems' tables have such columns, in meanings of their own.
	if u.Role != "" && len(s.settings.Roles) == 0 {
		u.Role, plan.NoRoles = "", true
	}
	if u.GrantedPlan != "" && len(s.settings.Plans) == 0 {
		u.GrantedPlan, plan.NoPlans = "", true
	}
	c, named := users.Change{Role: &u.Role}, u.TenantID
	if u.GrantedPlan != "" {
		c.Plan = &u.GrantedPlan
	}
	id, known := tenantIDs[named]
	if u.TenantID = id; !known {
		c.Tenant = &named
	}
	err := s.users.SetRights(ctx, s.db.Reader, u, c)
	if err == nil {
		tenantIDs[named] = u.TenantID
	}
	return err
}

// importLink links a row to its Keycloak account on the operator's word. As with any link, the old hash goes.
func (s *Service) importLink(ctx context.Context, plan *Import, row *userfile.Row) error {
	if row.Subject == "" {
		return nil
	} else if s.linkIssuer == "" {
		return identity.ErrWrongMethod.Saying("keycloak_user_id: it needs method keycloak; import with that, or remove the column")
	}
	switch u, err := s.db.UserByLink(ctx, s.linkIssuer, row.Subject); {
	case err == nil:
		return identity.ErrAccountConflict.Saying("keycloak_user_id: %s belongs to another user here (id %s)", row.Subject, u.ID)
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	row.PasswordHash = ""
	plan.Links = append(plan.Links, store.Link{Issuer: s.linkIssuer, Subject: row.Subject, UserID: row.ID})
	return nil
}

func (s *Service) holders(ctx context.Context, rows []*userfile.Row) (byID, byEmail map[string]store.Holder, err error) {
	var ids, emails []string
	for _, row := range rows {
		ids, emails = append(ids, row.ID), append(emails, row.Email)
	}
	holders, err := s.db.Holders(ctx, ids, emails)
	byID, byEmail = map[string]store.Holder{}, map[string]store.Holder{}
	for _, h := range holders {
		byID[h.ID], byEmail[h.Email] = h, h
	}
	return byID, byEmail, err
}

// Import adds all the new users of a plan, or none. It sends no mail.
func (s *Service) Import(ctx context.Context, plan *Import, by identity.Caller, progress func(done int)) error {
	ctx, cancel := context.WithTimeout(ctx, time.Hour) // In place of the store's own limit, which is for one request.
	defer cancel()
	admins := slices.DeleteFunc(slices.Clone(plan.New), func(u *identity.User) bool { return !u.IsAdmin })
	active := slices.IndexFunc(admins, func(u *identity.User) bool { return u.Status == identity.Active })
	err := s.db.Write(ctx, func(tx *store.Tx) error {
		if active >= 0 {
			if _, err := s.admission.FinishSetup(ctx, tx, admins[active].ID, by); err != nil {
				return err
			}
		}
		if err := tx.AddUsers(ctx, plan.New, progress); err != nil {
			return err
		}
		for _, link := range plan.Links {
			if err := tx.AddLink(ctx, &link); err != nil {
				return err
			}
		}
		detail := fmt.Sprintf("users=%d admins=%d existing=%d", len(plan.New), len(admins), plan.Existing)
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UsersImported, By: by, Detail: detail})
	})
	if errors.Is(err, store.ErrExists) {
		return identity.ErrEmailTaken.Saying("One of these users got an account while the import ran. Nothing was imported; run it again.")
	}
	return err
}
