package main

import (
	"context"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/core"
)

type backupCommand struct {
	File string `arg:"" help:"A file that does not exist yet."`
}

func (c *backupCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err == nil {
		err = core.Backup(ctx, loaded.Settings, c.File)
	}
	if err == nil {
		fmt.Printf("Wrote %s. Restoring it needs the secret key, which is not in it: keep that somewhere else.\n", c.File)
	}
	return err
}

type restoreCommand struct {
	File string `arg:"" help:"A file that backup wrote."`
}

func (c *restoreCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err == nil {
		err = core.Restore(ctx, loaded.Settings, c.File)
	}
	if err == nil {
		fmt.Printf("Restored %s to %s. Locks and sign-outs from after the backup are undone.\n", c.File, core.DatabasePlace(loaded.Settings))
	}
	return err
}

type copyCommand struct{}

func (copyCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err != nil {
		return src.adviseExistingKey(err, true)
	}
	rows, err := core.CopyToPostgres(ctx, loaded.Settings)
	if err == nil {
		fmt.Printf("Copied everything (users: %d, sessions: %d). Start the server with these settings.\n", rows["users"], rows["sessions"])
	}
	return err
}
