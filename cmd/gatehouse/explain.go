package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// errSaid makes a command exit with 1 after it has said all there is to say.
var errSaid = errors.New("")

type explainCommand struct {
	Method string `arg:""`
	URL    string `arg:"" name:"url" help:"A path, or a whole URL if the host matters."`
	As     string `placeholder:"EMAIL" help:"The user who asks, by email or id. Without it, no one is signed in."`
	MFA    bool   `name:"mfa" help:"The user's session has passed a second factor. Without it, it has not."`
	IP     string `name:"ip" placeholder:"ADDRESS" help:"The client's IP address. Without it, the client is in none of a rule's networks."`
	Body   string `placeholder:"JSON" help:"The request's body, for a rule that reads it."`
}

func (c *explainCommand) Run(ctx context.Context, src *source) error {
	return src.withoutCreating(ctx, func(app *core.Core) (err error) {
		web := app.NewWeb(app.DB.Unfollowed(), nil)
		defer web.Close()

		q := gate.Question{Method: c.Method, URL: c.URL, Body: c.Body, MFA: c.MFA, IP: c.IP}
		if c.As != "" {
			if q.As, err = app.Users.Find(ctx, c.As); err != nil {
				return err
			}
		}
		explanation, err := web.Gate.Explain(ctx, q)
		if err != nil {
			return err
		}
		if fmt.Print(explanation); explanation.Refusal != nil {
			return errSaid
		}
		return nil
	})
}
