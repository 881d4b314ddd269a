package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
)

type importCommand struct {
	Files  []string `arg:"" name:"file" help:"An export, a table or a workbook, or - for standard input. Give Auth0's hashes and profiles together."`
	DryRun bool     `help:"Check the file and say what would happen, but import no one."`

	From               string   `placeholder:"SYSTEM" help:"Where the file is from, if it does not show: auth0, clerk, firebase, keycloak, supabase, django, aspnet, wordpress, better-auth, authelia, htpasswd, werkzeug, spring or table."`
	SkipUnreadable     bool     `help:"Go on without the rows that cannot be users, and without the passwords whose hash cannot be read."`
	Encoding           string   `placeholder:"NAME" help:"The encoding of a file that is not Unicode, such as windows-1251 or shift_jis."`
	Column             []string `sep:"none" placeholder:"HEADING=COLUMN" help:"Read a column as one that Gatehouse knows, as in is_frozen=locked. It may be repeated."`
	IgnoreColumn       []string `sep:"none" placeholder:"HEADING" help:"Leave a column out. It may be repeated."`
	DropSecondFactors  bool     `help:"Let the password suffice for users whose second factor cannot come along."`
	EmailDomain        string   `placeholder:"DOMAIN" help:"Give NAME@DOMAIN to users who have a user name and no email."`
	DateOrder          string   `placeholder:"ORDER" help:"How to read a date such as 01/02/2024: dmy, mdy or ymd."`
	Sheet              string   `placeholder:"NAME" help:"The sheet to read, if several have users."`
	FirebaseHashConfig string   `placeholder:"FILE" help:"A file with the password hash parameters from Firebase's console."`
}

func (c *importCommand) Run(ctx context.Context, src *source) error {
	// The rows stay in memory until the end. By default the runtime would take as much again.
	defer debug.SetGCPercent(debug.SetGCPercent(20))
	file, err := c.read()
	if err != nil {
		return err
	}
	open := src.withCreating
	if c.DryRun {
		open = src.withoutCreating
	}
	return open(ctx, func(app *core.Core) error {
		plan, err := app.Transfer.PlanImport(ctx, file)
		if faults, ok := errors.AsType[userfile.Faults](err); ok {
			fmt.Fprintln(os.Stderr, faults)
			return refusal(faults)
		} else if err != nil {
			return err
		}
		verb := "Would import"
		if !c.DryRun {
			verb = "Imported"
			bar := newBar("Importing", len(plan.New), true)
			err = app.Transfer.Import(ctx, plan, operator, bar.set)
			if bar.end(); err != nil {
				return err
			}
		}
		if len(file.Skipped) > 0 {
			fmt.Println(file.Skipped)
		}
		fmt.Printf("%s %s.\n", verb, count(len(plan.New), "user"))
		printNewUsers(plan, app.Settings)
		printOthers(plan)
		for _, note := range file.Notes {
			fmt.Println(note)
		}
		if c.DryRun || !slices.ContainsFunc(file.Rows, func(u *userfile.Row) bool { return u.Customer != "" }) {
			return nil
		}
		return readSubscriptions(ctx, app)
	})
}

// readSubscriptions gives the imported customers the plans that they pay for.
func readSubscriptions(ctx context.Context, app *core.Core) error {
	if !app.Billing.Enabled() {
		fmt.Println(`Stripe is not set up. Once it is, run "gatehouse billing sync" to give the customers their plans.`)
		return nil
	}
	if err := syncCustomers(ctx, app, billing.Sync{OnlyUnread: true}); err != nil {
		return fmt.Errorf("the users are imported, but not all have the plan that they pay for: %w", err)
	}
	return nil
}

func refusal(faults userfile.Faults) error {
	advice := fmt.Sprintf("nothing was imported; mend the %s above, and run this again", count(len(faults), "fault"))
	if slices.ContainsFunc(faults, func(f userfile.Fault) bool { return f.Skippable }) {
		advice += ". With --skip-unreadable it goes on without the rows that cannot be users, and the passwords that cannot be read"
	}
	return errors.New(advice)
}

func (c *importCommand) read() (*userfile.File, error) {
	options := userfile.Options{
		Now: time.Now(), From: c.From, Encoding: c.Encoding, DateOrder: c.DateOrder, Sheet: c.Sheet, EmailDomain: c.EmailDomain,
		Columns: c.Column, Ignore: c.IgnoreColumn, SkipUnreadable: c.SkipUnreadable, DropSecondFactors: c.DropSecondFactors,
	}
	if c.FirebaseHashConfig != "" {
		text, err := os.ReadFile(c.FirebaseHashConfig)
		if err != nil {
			return nil, fmt.Errorf("--firebase-hash-config: %w", errors.Unwrap(err)) // What was given as a name may be the key.
		}
		options.FirebaseHashConfig = string(text)
	}
	inputs, size := make([]userfile.Input, len(c.Files)), 0
	for i, name := range c.Files {
		input, err := os.Stdin, error(nil)
		if name != "-" {
			if input, err = os.Open(name); err != nil {
				return nil, err
			}
			defer input.Close()
		}
		if info, err := input.Stat(); err == nil {
			size += int(info.Size())
		}
		inputs[i] = userfile.Input{Name: name, Reader: input}
	}
	bar := newBar("Checking", size, size > 0)
	defer bar.end()
	for i := range inputs {
		inputs[i].Reader = io.TeeReader(inputs[i].Reader, bar)
	}
	return userfile.Read(options, inputs...)
}

// printCount prints how many of a list pass a test, if any do.
func printCount[T any](list []T, what string, test func(T) bool) {
	n := 0
	for _, item := range list {
		if test(item) {
			n++
		}
	}
	if n > 0 {
		fmt.Printf("  %d %s\n", n, what)
	}
}

// printNewUsers says who is special among them.
func printNewUsers(plan *transfer.Import, s *config.Settings) {
	type row = *userfile.Row
	printCount(plan.New, "with admin rights", func(u row) bool { return u.IsAdmin })
	printCount(plan.New, "locked", func(u row) bool { return u.Status == identity.Locked })
	printCount(plan.New, "unconfirmed, who cannot sign in until their address is confirmed", func(u row) bool { return !u.EmailVerified })
	if s.Method == config.MethodUsers {
		printCount(plan.New, "without a password, who can get one by a password reset", func(u row) bool { return u.PasswordHash == "" })
	}
	printCount(plan.New, "with their authenticator app, and no recovery codes", func(u row) bool { return u.TOTPSeed != "" })
	printCount(plan.New, "in groups", func(u row) bool { return len(u.Groups) > 0 })
	printCount(plan.New, "with a Stripe customer", func(u row) bool { return u.Customer != "" })
	printCount(plan.New, "with a higher plan, which is theirs without payment until an admin takes it back", func(u row) bool { return s.PlanIndex(u.GrantedPlan) > 0 })
	printCount(plan.New, "linked to their Keycloak account", func(u row) bool { return u.Subject != "" })

	var slugs []string
	for _, g := range plan.NewGroups {
		slugs = append(slugs, g.Slug)
	}
	printList("New groups", slugs)
	printList("Existing groups with new members", plan.Joined)
	if plan.NoRoles {
		fmt.Println("Ignored the role column, since the settings have no roles. Admins are marked in is_admin.")
	}
	if plan.NoPlans {
		fmt.Println("Ignored the plan column, since the settings have no plans.")
	}
}

// printOthers says what becomes of the rows that give no new user.
func printOthers(plan *transfer.Import) {
	if len(plan.Completed) > 0 {
		fmt.Printf("Added to %s.\n", count(len(plan.Completed), "existing user"))
		printCount(plan.Completed, "locked", func(c transfer.Completion) bool { return c.GetsLocked })
		printCount(plan.Completed, "given their password", func(c transfer.Completion) bool { return c.GetsPassword })
		printCount(plan.Completed, "given their profile", func(c transfer.Completion) bool { return c.GetsProfile })
		printCount(plan.Completed, "given their Stripe customer", func(c transfer.Completion) bool { return c.GetsCustomer })
	}
	if plan.Existing > 0 {
		fmt.Printf("Left %s unchanged.\n", count(plan.Existing, "existing user"))
	}
	printList(`Locked or deleted in the file, but active here until you run "users lock"`, plan.StillActive)
	if plan.Deleted > 0 {
		fmt.Printf("Skipped %s.\n", count(plan.Deleted, "deleted user"))
	}
	if len(plan.Barred) > 0 {
		fmt.Printf("Barred %s of users who were skipped.\n", count(len(plan.Barred), "Keycloak account"))
	}
}
