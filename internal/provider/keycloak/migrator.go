package keycloak

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	migrationWorkers = 4
	migrationBatch   = 200
)

// Migrator moves users to Keycloak without waiting for them to sign in.
type Migrator struct {
	keeper *Keeper
	emails *notice.Queue
}

// NewMigrator returns a Migrator.
func NewMigrator(to *Keeper, emails *notice.Queue) *Migrator {
	return &Migrator{keeper: to, emails: emails}
}

// Outcome is what became, or would become, of a user in MigrateAll.
type Outcome string

// The outcomes of a migration.
const (
	Moved Outcome = "moved"
	// MovedMeanwhile is a user whom a sign-in, or another run, moved first.
	MovedMeanwhile Outcome = "moved-meanwhile"
	MovedWithReset Outcome = "moved-with-reset"
	// MovedIncomplete is a user who must finish their next sign-in on Keycloak's pages.
	MovedIncomplete Outcome = "moved-incomplete"
	// Incomplete is a user who is left, since they would have to.
	Incomplete Outcome = "incomplete"
	AtSignIn   Outcome = "at-sign-in"
	Conflict   Outcome = "conflict"
	Refused    Outcome = "refused"
)

// Migration says how MigrateAll runs.
type Migration struct {
	DryRun bool
	// ResetOthers also moves the users whose hash Keycloak cannot read, with a temporary password and a mail.
	ResetOthers bool
	// AllowIncomplete also moves the users whom the realm would ask for an action or an attribute.
	AllowIncomplete bool
	// Report is called for each user, by one goroutine at a time. reason is set for Conflict, Incomplete and Refused.
	Report func(u *identity.User, outcome Outcome, reason error)
}

// Progress counts the users who have an email, and those of them who have a Keycloak account.
func (m *Migrator) Progress(ctx context.Context) (users, linked int, err error) {
	return m.keeper.db.CountLinked(ctx, m.keeper.issuer)
}

// MigrateAll moves every user who has no Keycloak account yet. It stops at an outage, and can be run again at any point.
func (m *Migrator) MigrateAll(ctx context.Context, run Migration, by identity.Caller) error {
	var reporting sync.Mutex
	for after := ""; ; {
		users, err := m.keeper.db.UnlinkedUsers(ctx, m.keeper.issuer, after, migrationBatch)
		if len(users) == 0 {
			return err
		}
		if after == "" {
			if err := m.keeper.requireDirectGrants(ctx); err != nil {
				return err
			}
		}
		workers, running := errgroup.WithContext(ctx)
		workers.SetLimit(migrationWorkers)
		for _, user := range users {
			workers.Go(func() error {
				if running.Err() != nil {
					return running.Err()
				}
				outcome, err := m.migrateOne(ctx, &user, run, by)
				if identity.IsOutage(err) {
					return err
				}
				reporting.Lock()
				defer reporting.Unlock()
				run.Report(&user, outcome, err)
				return nil
			})
		}
		if err := workers.Wait(); err != nil {
			return err
		}
		after = users[len(users)-1].ID
	}
}

func (m *Migrator) migrateOne(ctx context.Context, user *identity.User, run Migration, by identity.Caller) (Outcome, error) {
	k := m.keeper
	outcome, mv := Moved, move{user: user, credentials: hashCredentials(user.PasswordHash), by: by}
	if mv.credentials == nil {
		// A user whose password another service keeps has no use for one at Keycloak.
		if elsewhere, err := k.keptElsewhere(ctx, user.ID); elsewhere || err != nil || !run.ResetOthers {
			return AtSignIn, err
		}
		outcome, mv.credentials = MovedWithReset, []Credential{TemporaryPassword()}
		mv.onLink = func(ctx context.Context, tx *store.Tx) error {
			return m.emails.Add(ctx, tx, notice.Email{Kind: notice.Reset, To: user.Email})
		}
	}
	f, err := k.foresee(ctx, user)
	if err != nil {
		return Refused, err
	}
	if err := f.incomplete(); err != nil && !run.AllowIncomplete {
		return Incomplete, err
	}
	if suffices, err := k.admin.PasswordSuffices(ctx); err != nil {
		return Refused, err
	} else if outcome == Moved && (!suffices || len(f.demands) > 0) {
		outcome = MovedIncomplete
	}
	switch {
	case run.DryRun && f.emailTaken:
		return Conflict, keeper.ErrTakenOutside
	case run.DryRun:
		return outcome, nil
	case !f.emailTaken: // Otherwise the move ends in a conflict, or replaces what an earlier one left behind.
		if err := k.probeHashes(ctx, f.account); err != nil {
			return Refused, err
		}
	}
	err = k.migrate(ctx, mv)
	if err == nil {
		return outcome, nil
	}
	switch link, _ := k.Link(ctx, k.db.Reader, user.ID); {
	case link != nil:
		return MovedMeanwhile, nil
	case identity.IsExactly(err, keeper.ErrTakenOutside):
		return Conflict, err
	default:
		return Refused, err
	}
}
