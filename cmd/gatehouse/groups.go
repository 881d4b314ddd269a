package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

type groupsCommand struct {
	List   listGroupsCommand   `cmd:"" help:"List the groups, or one group's members."`
	Create createGroupCommand  `cmd:"" help:"Create a group."`
	Add    addMemberCommand    `cmd:"" help:"Add a user to a group, or change their role in it."`
	Remove removeMemberCommand `cmd:"" help:"Take a user out of a group."`
}

type listGroupsCommand struct {
	Group string `arg:"" optional:"" help:"A slug or an id, to list that group's members."`
	JSON  bool   `name:"json" help:"Print JSON, as the API does."`
}

func (c *listGroupsCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		if c.Group != "" {
			return c.listMembers(ctx, app)
		}
		groups, err := allPages(func(page store.Page) ([]store.Group, string, error) { return app.DB.Groups(ctx, page) })
		if err != nil {
			return err
		}
		if c.JSON {
			return printJSON(map[string]any{"groups": groups})
		}
		table := newTable("SLUG\tNAME\tTENANT\tFROM\tCREATED\tID")
		for _, g := range groups {
			from := cmp.Or(strings.Join(g.From, ", "), "-")
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", g.Slug, g.Name, cmp.Or(g.Tenant, "-"), from, g.CreatedAt.Format(time.DateOnly), g.ID)
		}
		return table.Flush()
	})
}

func (c *listGroupsCommand) listMembers(ctx context.Context, app *core.Core) error {
	group, err := findGroup(ctx, app, c.Group)
	if err != nil {
		return err
	}
	members, err := allPages(func(page store.Page) ([]store.Member, string, error) { return app.DB.Members(ctx, group.ID, page) })
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(map[string]any{"members": members})
	}
	table := newTable("EMAIL\tNAME\tROLE\tJOINED\tID")
	for _, m := range members {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", cmp.Or(m.Email, "-"), cmp.Or(m.Name, "-"), m.Role, m.JoinedAt.Format(time.DateOnly), m.UserID)
	}
	err = table.Flush()
	noteProviderMembers(group)
	return err
}

func findGroup(ctx context.Context, app *core.Core, name string) (*store.Group, error) {
	name = identity.CleanText(name, 100)
	group, err := app.Groups.Get(ctx, name)
	if err != nil && !identity.IsOutage(err) {
		return nil, fmt.Errorf(`there is no group %q; "gatehouse groups list" shows their slugs`, name)
	}
	return group, err
}

// noteProviderMembers points out the members whom these commands neither show nor remove.
func noteProviderMembers(group *store.Group) {
	if len(group.From) > 0 {
		fmt.Fprintf(os.Stderr, "Whoever is in %s at the provider is a member too.\n", strings.Join(group.From, " or "))
	}
}

type createGroupCommand struct {
	Slug   string   `arg:"" help:"What rules and the app call the group, such as data-team. It never changes."`
	Name   string   `help:"The name to show. The default is the slug."`
	Tenant string   `help:"A tenant's slug or id. The group then takes only that tenant's users."`
	From   []string `sep:"none" placeholder:"NAME" help:"A group at the provider whose members it takes. It may be repeated."`
}

func (c *createGroupCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		group, err := app.Groups.Create(ctx, c.Slug, c.Name, c.Tenant, c.From, operator)
		if err == nil {
			fmt.Printf("Created the group %s with the id %s.\n", group.Slug, group.ID)
		}
		return err
	})
}

// oneMember is the arguments of a command that acts on a user's place in a group.
type oneMember struct {
	Group string `arg:"" help:"A slug or an id."`
	User  string `arg:"" help:"An email or an id."`
}

type addMemberCommand struct {
	oneMember
	Role identity.GroupRole `help:"member or admin. Without it, a new member is a member, and an existing one keeps their role."`
}

func (c *addMemberCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		group, err := findGroup(ctx, app, c.Group)
		if err != nil {
			return err
		}
		// Anyone can register another's address, so only a confirmed one earns a right.
		user, err := app.Users.Find(ctx, c.User)
		if err != nil {
			return err
		}
		held, err := app.DB.RoleInGroup(ctx, group.ID, user.ID)
		if err != nil {
			return err
		}
		member, err := app.Groups.PutMember(ctx, group.ID, user.ID, cmp.Or(c.Role, held), operator)
		if err != nil {
			return err
		}
		fmt.Printf("%s is in %s, with the role %s.\n", cmp.Or(user.Email, user.ID), group.Slug, member.Role)
		return app.DB.AwaitServers(ctx)
	})
}

type removeMemberCommand struct{ oneMember }

func (c *removeMemberCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		group, err := findGroup(ctx, app, c.Group)
		if err != nil {
			return err
		}
		user, err := app.Users.FindHolder(ctx, c.User)
		if err != nil {
			return err
		}
		defer noteProviderMembers(group)
		if err := app.Groups.RemoveMember(ctx, group.ID, user.ID, operator); err != nil {
			return err
		}
		fmt.Printf("Removed %s from %s.\n", cmp.Or(user.Email, user.ID), group.Slug)
		return nil
	})
}
