package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/base/config"
)

// reloader reads the settings again, from where serve had them.
type reloader struct {
	src   *source
	flags map[string]string
	// last is what was last taken.
	last *config.Loaded
	// asked is listen as it was given, and bound has the port that it got.
	asked, bound string
	file         *watchedFile
}

// run reloads at each signal, until ctx ends. It warns of an edit that no signal follows.
func (r *reloader) run(ctx context.Context, signals <-chan os.Signal, g *gatehouse.Gatehouse) {
	log := r.last.Settings.Logger
	ticks := time.NewTicker(time.Second)
	defer ticks.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
			if r.file.hasChanged() {
				log.Warn("the settings file has changed, and the old settings still hold; restart Gatehouse, or send it SIGHUP", "file", r.file.name)
			}
			continue
		case <-signals:
		}
		r.file = watchSettings(r.src)
		switch needRestart, err := r.reload(g); {
		case err != nil:
			log.Error("cannot reload the settings, so the old ones stay", "error", err)
		case len(needRestart) > 0:
			log.Warn("reloaded the settings, but for some that need a restart", "need_restart", needRestart)
		default:
			log.Info("reloaded the settings")
		}
	}
}

func (r *reloader) reload(g *gatehouse.Gatehouse) (needRestart []string, err error) {
	loaded, err := r.src.load(r.flags)
	if err != nil {
		return nil, err
	}
	if r.last.FromFile && !loaded.FromFile {
		return nil, errors.New("the settings file is gone or empty, which would drop every rule; put it back, or restart to run without it")
	}
	if loaded.Config.Listen == r.asked {
		loaded.Config.Listen = r.bound
	}
	if needRestart, err = g.Reload(loaded.Config); err == nil {
		r.last = loaded
	}
	return needRestart, err
}
