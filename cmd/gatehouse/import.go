package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
)

type importCommand struct {
	File   string `arg:"" help:"A CSV, JSON or JSON Lines file, or - for standard input."`
	DryRun bool   `help:"Check the file and say what would happen, but import no one."`
}

func (c *importCommand) Run(ctx context.Context, src *source) error {
	// The rows stay in memory until the end. By default the runtime would take as much again.
	defer debug.SetGCPercent(debug.SetGCPercent(30))
	file, err := c.read()
	if err != nil {
		return err
	}
	open := src.with
	if c.DryRun {
		open = src.withoutCreating
	}
	return open(ctx, func(app *core.Core) error {
		plan, err := app.Transfer.PlanImport(ctx, file)
		if faults, ok := errors.AsType[userfile.Faults](err); ok {
			fmt.Fprintln(os.Stderr, faults)
			return fmt.Errorf("nothing was imported; mend the %s above, and run this again", count(len(faults), "fault"))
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
		fmt.Printf("%s %s.\n", verb, count(len(plan.New), "user"))
		printPlan(plan, app.Settings)
		for _, note := range file.Notes {
			fmt.Println(note)
		}
		return nil
	})
}

func (c *importCommand) read() (file *userfile.File, err error) {
	input := os.Stdin
	if c.File != "-" {
		if input, err = os.Open(c.File); err != nil {
			return nil, err
		}
		defer input.Close()
	}
	size := 0
	if info, err := input.Stat(); err == nil {
		size = int(info.Size())
	}
	bar := newBar("Checking", size, size > 0)
	defer bar.end()
	return userfile.Read(io.TeeReader(input, bar), time.Now())
}

// printPlan says who is special among the new users, and who was passed over.
func printPlan(plan *transfer.Import, s *config.Settings) {
	those := func(test func(*identity.User) bool) (n int) {
		for _, u := range plan.New {
			if test(u) {
				n++
			}
		}
		return n
	}
	line := func(n int, what string) {
		if n > 0 {
			fmt.Printf("  %d %s\n", n, what)
		}
	}
	line(those(func(u *identity.User) bool { return u.IsAdmin }), "with admin rights")
	line(those(func(u *identity.User) bool { return u.Status == identity.Locked }), "locked")
	line(those(func(u *identity.User) bool { return !u.EmailVerified }), "unconfirmed, who cannot sign in until their address is confirmed")
	if s.Method == config.MethodUsers {
		line(those(func(u *identity.User) bool { return u.PasswordHash == "" }), "without a password, who can get one by a password reset")
	}
	line(those(func(u *identity.User) bool { return s.PlanIndex(u.GrantedPlan) > 0 }), "with a higher plan, which is theirs without payment until an admin takes it back")
	line(len(plan.Links), "linked to their Keycloak account")
	if plan.NoRoles {
		fmt.Println("Ignored the role column, since the settings have no roles. Admins are marked in is_admin.")
	}
	if plan.NoPlans {
		fmt.Println("Ignored the plan column, since the settings have no plans.")
	}
	if plan.Existing > 0 {
		fmt.Printf("Left %s unchanged.\n", count(plan.Existing, "existing user"))
	}
	if plan.Deleted > 0 {
		fmt.Printf("Skipped %s.\n", count(plan.Deleted, "deleted user"))
	}
}

type exportCommand struct {
	WithHashes bool `help:"Include the password hashes. Keep such a file as safe as the database."`
}

func (c *exportCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		bar := newBar("Exporting", 0, !isTerminal(os.Stdout))
		leftOut, err := app.Transfer.Export(ctx, os.Stdout, c.WithHashes, operator, bar.set)
		if bar.end(); leftOut > 0 {
			fmt.Fprintf(os.Stderr, "Left out %s without an email.\n", count(leftOut, "service account"))
		}
		return err
	})
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// bar shows progress on standard error, if that is a terminal. It never fails the work that it shows.
type bar struct{ shown *progressbar.ProgressBar }

// newBar takes a total of 0 for one that is not known.
func newBar(doing string, total int, wanted bool) bar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(wanted && isTerminal(os.Stderr)),
		progressbar.OptionSetDescription(doing), progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0),
	}
	if total == 0 {
		return bar{progressbar.NewOptions(-1, append(options, progressbar.OptionShowCount())...)}
	}
	return bar{progressbar.NewOptions(total, options...)}
}

func (b bar) set(done int) { _ = b.shown.Set(done) }

func (b bar) end() { _ = b.shown.Finish() }

// Write counts bytes.
func (b bar) Write(p []byte) (int, error) {
	_ = b.shown.Add(len(p))
	return len(p), nil
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
