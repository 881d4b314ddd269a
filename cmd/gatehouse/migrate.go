package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

type migrateCommand struct {
	DryRun          bool `help:"Only say what would happen."`
	ResetOthers     bool `help:"Also move the users whose password Keycloak cannot take over. Keycloak mails them to choose a new one."`
	AllowIncomplete bool `help:"Also move the users whom Keycloak would ask for a required action or attribute. They must then sign in with a browser once."`
	JSON            bool `name:"json" help:"Print the report as JSON."`
}

// migrationReport is what "users migrate" prints.
type migrationReport struct {
	DryRun bool `json:"dry_run"`
	// Already counts those who had a Keycloak account before.
	Already  int                      `json:"already"`
	Outcomes map[keycloak.Outcome]int `json:"outcomes"`
	// Problems has the reason by email.
	Problems map[string]string `json:"problems"`
}

func (c *migrateCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		if app.Migrator == nil {
			return identity.ErrWrongMethod.Saying("Set method to keycloak first: under any other, a user who has been moved cannot sign in.")
		}
		if !app.Settings.WritesToRealm() {
			return identity.ErrWrongMethod.Saying("No user can be moved while sso.manage_users is false.")
		}
		users, linked, err := app.Migrator.Progress(ctx)
		if err != nil {
			return err
		}
		report := migrationReport{DryRun: c.DryRun, Already: linked, Outcomes: map[keycloak.Outcome]int{}, Problems: map[string]string{}}
		progress, done := newBar("Migrating", users-linked, true), 0
		err = app.Migrator.MigrateAll(ctx, keycloak.Migration{
			DryRun: c.DryRun, ResetOthers: c.ResetOthers, AllowIncomplete: c.AllowIncomplete,
			Report: func(u *identity.User, outcome keycloak.Outcome, reason error) {
				if report.Outcomes[outcome]++; reason != nil {
					report.Problems[u.Email] = identity.Public(reason).Message
				}
				done++
				progress.set(done)
			},
		}, operator)
		progress.end()
		if err != nil {
			return fmt.Errorf("stopped after %d of %d users: %w\nRun it again to go on; \"gatehouse check\" names any fault in the set-up", done, users-linked, err)
		}
		if c.JSON {
			err = printJSON(report)
		} else {
			report.print()
		}
		if n := len(report.Problems); err == nil && n > 0 && !c.DryRun {
			err = fmt.Errorf("not every user could be moved (%d left)", n)
		}
		return err
	})
}

func (r *migrationReport) print() {
	if r.DryRun {
		fmt.Println("Dry run: nothing was changed. This is what would happen.")
	}
	fmt.Printf("%7d  in Keycloak already\n%7d  moved, with their password\n", r.Already, r.Outcomes[keycloak.Moved])
	for _, line := range []struct {
		outcome keycloak.Outcome
		text    string
	}{
		{keycloak.MovedWithReset, "moved without a password; the running server has Keycloak mail them"},
		{keycloak.MovedIncomplete, "moved, with their password; Keycloak asks for more, so they must next sign in with a browser"},
		{keycloak.MovedMeanwhile, "moved meanwhile, by a sign-in or another run"},
		{keycloak.AtSignIn, "left to move when they next sign in, as they have no hash that Keycloak can read (see --reset-others)"},
		{keycloak.Conflict, "left, as Keycloak has an account with their address; signing in to that links the two"},
		{keycloak.Incomplete, "left with their password in Gatehouse, as Keycloak would ask for more (see --allow-incomplete)"},
		{keycloak.Refused, "refused by the realm's user profile, and left with their password in Gatehouse"},
	} {
		if n := r.Outcomes[line.outcome]; n > 0 {
			fmt.Printf("%7d  %s\n", n, line.text)
		}
	}
	for _, email := range slices.Sorted(maps.Keys(r.Problems)) {
		fmt.Fprintf(os.Stderr, "%s: %s\n", email, r.Problems[email])
	}
}
