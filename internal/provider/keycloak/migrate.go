package keycloak

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Migration moves a user to Keycloak under the same id. Their password goes as an Argon2id hash, so that no
// password policy can lock them out. Ours is dropped with the link: it would outlive a reset at Keycloak.

const (
	migrationWorkers = 4
	migrationBatch   = 200
)

// errAlreadyMoved calls off the migration of a user who has been linked, or has changed, since they were read.
var errAlreadyMoved = identity.ErrEmailTaken.Saying("The user has changed since they were read.")

// Carried returns the credential that stands for a hash at Keycloak, or none if Keycloak cannot read it.
func Carried(hash string) []Credential {
	argon, err := secret.ParseArgon2(hash)
	if err != nil {
		return nil
	}
	return []Credential{HashedPassword(argon)}
}

// migrate makes the user's Keycloak account. If its password is a temporary one, Keycloak mails them to choose their own.
func (s *Service) migrate(ctx context.Context, user *identity.User, credentials []Credential, by identity.Caller) error {
	unchanged := func(tx *store.Tx, u *identity.User) error {
		if _, err := s.Link(ctx, tx.Reader, user.ID); !errors.Is(err, keeper.ErrNotLinked) {
			return cmp.Or(err, error(errAlreadyMoved))
		}
		if u.PasswordHash != user.PasswordHash || u.Email != user.Email {
			return errAlreadyMoved
		}
		return nil
	}
	return s.CreateAtKeycloak(ctx, user, credentials, func(tx *store.Tx) error { return unchanged(tx, user) }, func(link keeper.Linker) error {
		_, err := s.Users.Update(context.WithoutCancel(ctx), user.ID, func(tx *store.Tx, u *identity.User) error {
			if err := unchanged(tx, u); err != nil {
				return err
			}
			if err := link(tx, u); err != nil {
				return err
			}
			if u.PasswordHash = ""; isTemporary(credentials) {
				if err := s.Emails.Add(ctx, tx, notice.Email{Kind: notice.Reset, To: u.Email}); err != nil {
					return err
				}
			}
			return s.Audit.Record(ctx, tx, audit.Event{Type: audit.UserMigrated, UserID: u.ID, By: by})
		})
		return err
	})
}

// migrateInTurn is migrate when another process may be at it too. Whoever began last wins, and the other waits for the link.
func (s *Service) migrateInTurn(ctx context.Context, user *identity.User, credentials []Credential, by identity.Caller) (err error) {
	for pause := 100 * time.Millisecond; pause < 5*time.Second; pause *= 2 {
		if err = s.migrate(ctx, user, credentials, by); err == nil || !identity.IsExactly(err, errOvertaken) {
			return err
		}
		time.Sleep(pause + rand.N(pause)) //nolint:gosec // Only jitter.
	}
	return identity.ErrUnavailable.Because(err)
}

// MigrateAtSignIn moves a user who has just proved who they are, with the Argon2id hash that hashOf gives, or with
// no password if that is empty. If Keycloak has someone's account at that address, it returns keeper.ErrTakenThere.
func (s *Service) MigrateAtSignIn(ctx context.Context, user *identity.User, by identity.Caller, hashOf func(context.Context) (string, error)) error {
	_, err, _ := s.migrations.Do(user.ID, func() (any, error) {
		ctx := context.WithoutCancel(ctx)
		hash, err := hashOf(ctx)
		if err == nil && hash != "" {
			err = s.proveHashesCarryOver(ctx)
		}
		if err != nil {
			return nil, err
		}
		return nil, s.migrateInTurn(ctx, user, Carried(hash), by)
	})
	if identity.IsExactly(err, errAlreadyMoved) {
		return nil
	}
	return err
}

// Outcome is what became, or would become, of a user in MigrateAll.
type Outcome string

// The outcomes of a migration.
const (
	Moved Outcome = "moved"
	// MovedMeanwhile is a user whom a sign-in, or another run, moved first.
	MovedMeanwhile Outcome = "moved-meanwhile"
	MovedWithReset Outcome = "moved-with-reset"
	AtSignIn       Outcome = "at-sign-in"
	Conflict       Outcome = "conflict"
	Refused        Outcome = "refused"
)

// Migration says how MigrateAll runs.
type Migration struct {
	DryRun bool
	// ResetOthers also moves the users whose hash Keycloak cannot read, with a temporary password and a mail.
	ResetOthers bool
	// Report is called for each user, by one goroutine at a time. reason is set for Conflict and Refused.
	Report func(u *identity.User, outcome Outcome, reason error)
}

var errNotKeycloak = identity.ErrWrongMethod.Saying("Set method to keycloak first: under any other, a user who has been moved cannot sign in.")

// MigrationProgress counts the users who have an email, and those of them who have a Keycloak account.
func (s *Service) MigrationProgress(ctx context.Context) (users, linked int, err error) {
	if s.Keycloak == nil {
		return 0, 0, errNotKeycloak
	}
	return s.DB.CountLinked(ctx, s.Provider.Name())
}

// MigrateAll moves every user who has no Keycloak account yet. It stops at an outage, and can be run again at any point.
func (s *Service) MigrateAll(ctx context.Context, m Migration, by identity.Caller) error {
	if s.Keycloak == nil {
		return errNotKeycloak
	}
	var reporting sync.Mutex
	for after := ""; ; {
		users, err := s.DB.UnlinkedUsers(ctx, s.Provider.Name(), after, migrationBatch)
		if len(users) == 0 {
			return err
		}
		if !m.DryRun {
			if err := s.proveHashesCarryOver(ctx); err != nil {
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
				outcome, err := s.migrateOne(ctx, &user, m, by)
				if identity.IsOutage(err) {
					return err
				}
				reporting.Lock()
				defer reporting.Unlock()
				m.Report(&user, outcome, err)
				return nil
			})
		}
		if err := workers.Wait(); err != nil {
			return err
		}
		after = users[len(users)-1].ID
	}
}

func (s *Service) migrateOne(ctx context.Context, user *identity.User, m Migration, by identity.Caller) (Outcome, error) {
	outcome, credentials := Moved, Carried(user.PasswordHash)
	if credentials == nil {
		// A user whose password Supabase keeps has no use for one at Keycloak.
		if _, err := s.LinkAtSupabase(ctx, s.DB.Reader, user.ID); !m.ResetOthers || !errors.Is(err, keeper.ErrNotLinked) {
			return AtSignIn, keeper.UnlessNotLinked(err)
		}
		outcome, credentials = MovedWithReset, []Credential{TemporaryPassword()}
	}
	if m.DryRun {
		if _, err := s.Keycloak.FindUser(ctx, "email", user.Email); !errors.Is(err, ErrNotFound) {
			return Conflict, cmp.Or(err, error(keeper.ErrTakenThere))
		}
		return outcome, nil
	}
	err := s.migrateInTurn(ctx, user, credentials, by)
	if err == nil {
		return outcome, nil
	}
	switch _, linkErr := s.Link(ctx, s.DB.Reader, user.ID); {
	case linkErr == nil:
		return MovedMeanwhile, nil
	case identity.IsExactly(err, keeper.ErrTakenThere):
		return Conflict, err
	default:
		return Refused, err
	}
}
