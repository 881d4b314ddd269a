package main

import (
	"context"
	"fmt"
	"os"

	"github.com/gatehouse/gatehouse/internal/core"
)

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
