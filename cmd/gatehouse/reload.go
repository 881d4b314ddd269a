package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/base/config"
)

// reloadOn has g take the settings that read returns, at each signal until ctx ends.
func reloadOn(ctx context.Context, signals <-chan os.Signal, g *gatehouse.Gatehouse, log *slog.Logger, read func() (config.Config, error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		var needRestart []string
		cfg, err := read()
		if err == nil {
			needRestart, err = g.Reload(cfg)
		}
		switch {
		case err != nil:
			log.Error("cannot reload the settings, so the old ones stay", "error", err)
		case len(needRestart) > 0:
			log.Warn("reloaded the settings, but for some that need a restart", "need_restart", needRestart)
		default:
			log.Info("reloaded the settings")
		}
	}
}
