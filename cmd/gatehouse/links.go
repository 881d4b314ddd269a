package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
)

// linkFlags is what the commands that print a link share.
type linkFlags struct {
	PublicURL string `placeholder:"URL" help:"Where browsers reach the server, if the settings do not say."`
}

// printLink puts the link alone on standard output, for a script, and the rest on standard error.
func (f linkFlags) printLink(ctx context.Context, src *source, issue func(*core.Core) (link, note string, err error)) error {
	loaded, err := src.load(map[string]string{"public_url": f.PublicURL})
	if err != nil {
		return err
	}
	return workOnExisting(ctx, loaded.Settings, func(app *core.Core) error {
		link, note, err := issue(app)
		if err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, note)
		// The server may have been given --listen, which no other process can know.
		if loaded.Config.PublicURL == "" {
			fmt.Fprintf(os.Stderr, "public_url is not set, so the link assumes %s. For another address, give --public-url.\n", app.Settings.PublicURL)
		}
		_, err = fmt.Println(link)
		return err
	})
}

type inviteCommand struct {
	Email     string             `arg:"" help:"Whom to invite."`
	Group     string             `placeholder:"SLUG" help:"A group that they join."`
	GroupRole identity.GroupRole `placeholder:"ROLE" help:"Their role in that group: member, which is the default, or admin."`
	Role      string             `help:"One of the roles in the settings."`
	Tenant    string             `placeholder:"SLUG" help:"A tenant's slug or id."`
	linkFlags
}

func (c *inviteCommand) Run(ctx context.Context, src *source) error {
	return c.printLink(ctx, src, func(app *core.Core) (link, note string, err error) {
		if c.Group != "" {
			if _, err := findGroup(ctx, app, c.Group); err != nil {
				return "", "", err
			}
		}
		request := invite.Request{Email: c.Email, Group: c.Group, GroupRole: c.GroupRole, Role: c.Role, Tenant: c.Tenant}
		created, err := app.Invites.Create(ctx, request, invite.Operator, operator)
		if err != nil {
			return "", "", err
		}
		delivery := "Mail is off, so pass the link on yourself."
		if app.Settings.SendsMail() {
			delivery = "The running server mails them the link too."
		}
		sent := created.Invitation
		return created.Link, fmt.Sprintf("Invited %s until %s. %s", sent.Email, sent.ExpiresAt.Format(time.DateOnly), delivery), nil
	})
}

type resetLinkCommand struct {
	oneUser
	linkFlags
}

func (c *resetLinkCommand) Run(ctx context.Context, src *source) error {
	return c.printLink(ctx, src, func(app *core.Core) (link, note string, err error) {
		user, err := app.Users.FindHolder(ctx, c.User)
		if err != nil {
			return "", "", err
		}
		link, err = app.Passwords.ResetLink(ctx, user.ID, operator)
		return link, fmt.Sprintf("With this link, %s can choose a new password, once. It is not mailed.", user.Email), err
	})
}
