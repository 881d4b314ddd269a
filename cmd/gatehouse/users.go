package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// operator is how the audit log names whoever ran a command.
var operator = identity.Caller{UserID: "command-line"}

type usersCommand struct {
	List        listCommand        `cmd:"" help:"List users."`
	Create      createCommand      `cmd:"" help:"Create a confirmed user. The password comes from a prompt or standard input."`
	Invite      inviteCommand      `cmd:"" help:"Invite someone to the site, a group or a tenant, and print the link."`
	Lock        lockCommand        `cmd:"" help:"Lock a user, and end their sessions."`
	Unlock      unlockCommand      `cmd:"" help:"Unlock a user."`
	Delete      deleteCommand      `cmd:"" help:"Delete a user and all their data, for good."`
	SetPassword setPasswordCommand `cmd:"" help:"Set a user's password, and end their sessions."`
	ResetLink   resetLinkCommand   `cmd:"" help:"Print a link with which a user chooses a new password."`
	ResetTOTP   resetTOTPCommand   `cmd:"" name:"reset-totp" help:"Remove a user's second factor."`
	Import      importCommand      `cmd:"" help:"Import users from another system's export, a table or a workbook: all of them, or none."`
	Migrate     migrateCommand     `cmd:"" help:"Move the users to Keycloak. It can be stopped and run again."`
	Export      exportCommand      `cmd:"" help:"Write the users to standard output as CSV."`
}

type listCommand struct {
	Search string `arg:"" optional:"" help:"Only users whose email, name or id contains this."`
	JSON   bool   `name:"json" help:"Print JSON, as the API does."`
}

func (c *listCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		list, err := allPages(func(page store.Page) ([]*users.Overview, string, error) {
			page.Search = c.Search
			batch, next, err := app.DB.Users(ctx, page)
			if err != nil {
				return nil, "", err
			}
			overviews, err := app.Users.Overviews(ctx, batch)
			return overviews, next, err
		})
		if err != nil {
			return err
		}
		if c.JSON {
			return printJSON(map[string]any{"users": list})
		}
		table := newTable("EMAIL\tNAME\tSTATUS\tCREATED\tID")
		for _, u := range list {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", cmp.Or(u.Email, "-"), cmp.Or(u.Name, "-"), describeStatus(&u.User), u.CreatedAt.Format(time.DateOnly), u.ID)
		}
		return table.Flush()
	})
}

func describeStatus(u *identity.User) string {
	status := string(u.Status)
	if !u.EmailVerified {
		status += ", unconfirmed"
	}
	if u.IsAdmin {
		status += ", admin"
	}
	return status
}

type createCommand struct {
	Email      string `arg:""`
	Name       string `help:"The name to show."`
	Admin      bool   `help:"Make them a system admin."`
	Role       string `help:"One of the roles in the settings."`
	Plan       string `help:"A plan to give without payment."`
	Tenant     string `help:"A tenant's slug or id."`
	NoPassword bool   `help:"Ask for no password. They sign in at the provider, or are invited by mail to choose one."`
}

func (c *createCommand) Run(ctx context.Context, src *source) error {
	if _, err := identity.ParseEmail(c.Email); err != nil {
		return err
	}
	return src.withCreating(ctx, func(app *core.Core) error {
		change := users.Change{
			EmailVerified: new(true), IsAdmin: &c.Admin, Role: &c.Role, Plan: &c.Plan, Tenant: &c.Tenant,
			Profile: users.ProfilePatch{"name": c.Name},
		}
		if !c.NoPassword && !app.Settings.ProviderKeepsAccounts() {
			password, err := readSecret(ctx, "password")
			if err != nil {
				return err
			}
			change.Password = &password
		}
		user, err := app.Signups.Create(ctx, c.Email, change, operator)
		if err == nil {
			fmt.Printf("Created %s (%s) with the id %s.\n", user.Email, describeStatus(user), user.ID)
		}
		return err
	})
}

// oneUser is the argument of a command that acts on a user.
type oneUser struct {
	User string `arg:"" help:"An email or an id."`
}

// act finds the user, runs action, and reports it in the past tense.
func (c oneUser) act(ctx context.Context, src *source, done string, action func(*core.Core, string) (*identity.User, error)) error {
	return src.with(ctx, func(app *core.Core) error {
		user, err := app.Users.FindHolder(ctx, c.User)
		if err == nil {
			user, err = action(app, user.ID)
		}
		if err == nil {
			fmt.Printf("%s %s.\n", done, cmp.Or(user.Email, user.ID))
		}
		return err
	})
}

type (
	lockCommand        struct{ oneUser }
	unlockCommand      struct{ oneUser }
	deleteCommand      struct{ oneUser }
	setPasswordCommand struct{ oneUser }
	resetTOTPCommand   struct{ oneUser }
)

func (c *lockCommand) Run(ctx context.Context, src *source) error {
	return c.act(ctx, src, "Locked", func(app *core.Core, id string) (*identity.User, error) { return app.Manage.Lock(ctx, id, operator) })
}

func (c *unlockCommand) Run(ctx context.Context, src *source) error {
	return c.act(ctx, src, "Unlocked", func(app *core.Core, id string) (*identity.User, error) { return app.Manage.Unlock(ctx, id, operator) })
}

func (c *deleteCommand) Run(ctx context.Context, src *source) error {
	return c.act(ctx, src, "Deleted", func(app *core.Core, id string) (*identity.User, error) {
		user, err := app.Users.Get(ctx, id)
		if err != nil {
			return nil, err
		}
		return user, app.Manage.Delete(ctx, id, operator)
	})
}

func (c *setPasswordCommand) Run(ctx context.Context, src *source) error {
	return c.act(ctx, src, "Set the password of", func(app *core.Core, id string) (*identity.User, error) {
		password, err := readSecret(ctx, "password")
		if err != nil {
			return nil, err
		}
		return app.Manage.Update(ctx, id, users.Change{Password: &password}, operator)
	})
}

func (c *resetTOTPCommand) Run(ctx context.Context, src *source) error {
	return c.act(ctx, src, "Removed the second factor of", func(app *core.Core, id string) (*identity.User, error) {
		if err := app.Factors.RemoveTOTP(ctx, id, operator); err != nil {
			return nil, err
		}
		return app.Users.Get(ctx, id)
	})
}
