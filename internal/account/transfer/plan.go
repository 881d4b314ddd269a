package transfer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Import is what importing a file would do.
type Import struct {
	// New are the users to add.
	New []*userfile.Row
	// Barred are the Keycloak accounts, of deleted users, that are to be refused.
	Barred []string
	// NewGroups are the groups to make. Joined has the slugs of those that exist, and get new members.
	NewGroups []*store.Group
	Joined    []string

	// Existing users are left as they are, so a repeat cannot bring back an old password or undo a lock.
	Existing int
	// Completed are the exceptions.
	Completed []Completion
	// StillActive has the emails of existing users whom the file has as locked or deleted, and who are neither.
	StillActive []string
	Deleted     int
	// NoRoles and NoPlans say that the file names some, and that they were left out since the settings have none.
	NoRoles, NoPlans bool

	// groups has each group by the names that the file has for it.
	groups map[string]*store.Group
}

// planner is one call of PlanImport.
type planner struct {
	*Service
	plan   *Import
	faults userfile.Faults
	// tenantIDs remembers the tenants that were found, and groupNames which name each slug was made from.
	tenantIDs, groupNames map[string]string
}

// PlanImport compares a file with the users there are. It takes no lock and stores nothing, but it completes the
// file's rows in place. If any row is bad, the error is userfile.Faults, with the file's own among them.
func (s *Service) PlanImport(ctx context.Context, file *userfile.File) (*Import, error) {
	p := &planner{
		Service: s, plan: &Import{Deleted: file.Deleted, groups: map[string]*store.Group{}}, faults: slices.Clone(file.Faults),
		tenantIDs: map[string]string{"": ""}, groupNames: map[string]string{},
	}
	for rows := range slices.Chunk(file.Rows, 1000) {
		byID, byEmail, err := s.holders(ctx, rows)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			if err := p.note(row, p.addRow(ctx, row, byID[row.ID], byEmail[row.Email])); err != nil {
				return nil, err
			}
		}
	}
	for _, check := range []func(context.Context, *userfile.File) error{p.checkOtherIDs, p.findStillActive, p.bar} {
		if err := check(ctx, file); err != nil {
			return nil, err
		}
	}
	if len(p.faults) > 0 {
		return nil, p.faults
	}
	// In the order of the primary key, they are quicker to write.
	slices.SortFunc(p.plan.New, func(a, b *userfile.Row) int { return strings.Compare(a.ID, b.ID) })
	return p.plan, nil
}

// note makes a fault of a refusal, and returns an outage.
func (p *planner) note(row *userfile.Row, err error) error {
	if err != nil && !identity.IsOutage(err) {
		p.faults.Add(row.Place, "%v", err)
		return nil
	}
	return err
}

func (p *planner) addRow(ctx context.Context, row *userfile.Row, ofID, ofEmail store.Holder) error {
	switch {
	case ofID.Status == identity.Deleted:
		p.plan.Deleted++
		return nil
	case ofID.ID != "" && ofID != ofEmail:
		return identity.ErrAccountConflict.Saying("id: %s belongs to another user here (%s)", row.ID, cmp.Or(ofID.Email, "without an email"))
	case ofEmail.ID == "":
		return p.addNew(ctx, row)
	case row.ID != "" && row.ID != ofEmail.ID:
		return identity.ErrAccountConflict.Saying("email: %s belongs to another user here (id %s)", row.Email, ofEmail.ID)
	}
	return p.addExisting(ctx, row, ofEmail)
}

func (p *planner) addNew(ctx context.Context, row *userfile.Row) error {
	now := p.settings.Timestamp()
	if row.ID == "" {
		row.ID = uuid.NewString()
	}
	row.Email, row.CreatedAt = identity.ASCIIEmail(row.Email), cmp.Or(row.CreatedAt, now)
	if row.Status == identity.Locked {
		row.LockedAt = cmp.Or(row.LockedAt, &now)
	}
	p.plan.New = append(p.plan.New, row)
	for _, check := range []func(context.Context, *userfile.Row) error{p.checkRights, p.checkLink, p.checkCustomer, p.findGroups} {
		if err := check(ctx, row); err != nil {
			return err
		}
	}
	return nil
}

// checkRights checks a row's role, plan and tenant as an admin's choice is checked.
func (p *planner) checkRights(ctx context.Context, row *userfile.Row) error {
	u := &row.User
	// Most systems' tables have such columns, in meanings of their own.
	if u.Role != "" && len(p.settings.Roles) == 0 {
		u.Role, p.plan.NoRoles = "", true
	}
	if u.GrantedPlan != "" && len(p.settings.Plans) == 0 {
		u.GrantedPlan, p.plan.NoPlans = "", true
	}
	c, named := users.Change{Role: &u.Role}, u.TenantID
	if u.GrantedPlan != "" {
		c.Plan = &u.GrantedPlan
	}
	id, known := p.tenantIDs[named]
	if u.TenantID = id; !known {
		c.Tenant = &named
	}
	err := p.users.SetRights(ctx, p.db.Reader, u, c)
	if err == nil {
		p.tenantIDs[named] = u.TenantID
	}
	return err
}

// linkedUser returns the user who has a row's Keycloak account, or nil.
func (p *planner) linkedUser(ctx context.Context, row *userfile.Row) (*identity.User, error) {
	if p.linkIssuer == "" {
		return nil, identity.ErrWrongMethod.Saying("keycloak_user_id: it needs method keycloak; import with that, or remove the column")
	}
	return store.OrNil(p.db.UserByLink(ctx, p.linkIssuer, row.Subject))
}

// checkLink lets a row be linked to its Keycloak account on the operator's word. As with any link, the old hash goes.
func (p *planner) checkLink(ctx context.Context, row *userfile.Row) error {
	if row.Subject == "" {
		return nil
	}
	row.PasswordHash = ""
	u, err := p.linkedUser(ctx, row)
	if u != nil {
		return identity.ErrAccountConflict.Saying("keycloak_user_id: %s belongs to another user here (id %s)", row.Subject, u.ID)
	}
	return err
}

func (p *planner) checkCustomer(ctx context.Context, row *userfile.Row) error {
	if row.Customer == "" {
		return nil
	}
	c, err := p.db.CustomerByStripeID(ctx, row.Customer)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return identity.ErrAccountConflict.Saying("stripe_customer_id: %s belongs to another user here (id %s)", row.Customer, c.UserID)
}

// checkOtherIDs finds the second accounts that were imported as users of their own, and so without their user's ban.
func (p *planner) checkOtherIDs(ctx context.Context, file *userfile.File) error {
	holders, err := p.db.Holders(ctx, slices.Collect(maps.Keys(file.OtherIDs)), nil)
	for _, h := range holders {
		if h.Status != identity.Deleted {
			p.faults.Add(file.OtherIDs[h.ID].Place, "identities: %s is this user's other account, and is a user of its own here; delete that user", h.ID)
		}
	}
	return err
}

// findStillActive finds the users who are left out of this import, and whom an earlier one has let in.
func (p *planner) findStillActive(ctx context.Context, file *userfile.File) error {
	for rows := range slices.Chunk(file.DeletedOrLocked, 1000) {
		byID, byEmail, err := p.holders(ctx, rows)
		if err != nil {
			return err
		}
		for _, row := range rows {
			h := byID[row.ID]
			if row.ID == "" && row.Email != "" {
				h = byEmail[row.Email]
			}
			if h.Status == identity.Active {
				p.plan.StillActive = append(p.plan.StillActive, cmp.Or(h.Email, h.ID))
			}
		}
	}
	return nil
}

// bar finds the Keycloak accounts that would otherwise sign in as new users, though their user was deleted.
func (p *planner) bar(ctx context.Context, file *userfile.File) error {
	taken := map[string]bool{}
	for _, row := range file.Rows {
		taken[row.Subject] = true
	}
	for _, row := range file.DeletedOrLocked {
		if row.Subject == "" || taken[row.Subject] { // They may have been deleted, and have come back.
			continue
		}
		taken[row.Subject] = true
		switch u, err := p.linkedUser(ctx, row); {
		case err != nil:
			if err := p.note(row, err); err != nil {
				return err
			}
		case u == nil:
			p.plan.Barred = append(p.plan.Barred, row.Subject)
		case u.Status == identity.Active:
			p.plan.StillActive = append(p.plan.StillActive, cmp.Or(u.Email, u.ID))
		}
	}
	return nil
}

func (s *Service) holders(ctx context.Context, rows []*userfile.Row) (byID, byEmail map[string]store.Holder, err error) {
	var ids, emails []string
	for _, row := range rows {
		ids, emails = append(ids, row.ID), append(emails, identity.EmailSpellings(row.Email)...)
	}
	holders, err := s.db.Holders(ctx, ids, emails)
	byID, byEmail = map[string]store.Holder{}, map[string]store.Holder{}
	for _, h := range holders {
		byID[h.ID], byEmail[h.Email] = h, h
	}
	for _, row := range rows {
		for _, spelling := range identity.EmailSpellings(row.Email)[1:] {
			byEmail[row.Email] = cmp.Or(byEmail[row.Email], byEmail[spelling])
		}
	}
	return byID, byEmail, err
}
