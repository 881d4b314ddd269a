package check

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

func database(ctx context.Context, r *run) {
	const probe = "database"
	switch found, err := core.Inspect(ctx, r.Settings, r.Rules.Groups()...); {
	case errors.Is(err, store.ErrNewerSchema):
		r.fail(probe, "%v", err)
	case err != nil && r.DatabaseURL != "":
		r.fail(probe, "%v; check the host, user, password and database in database_url, and that PostgreSQL is running", err)
	case err != nil:
		r.fail(probe, "%v; data_dir must be a directory that this user may use, and %s in it Gatehouse's database", err, core.DatabaseFile)
	case len(found.SigningKeys) == 0:
		r.ok(probe, "it is new; the first start sets it up")
	default:
		var note string
		if found.Pending > 0 {
			note = fmt.Sprintf("the next start migrates it (steps: %d)", found.Pending)
		}
		r.ok(probe, note)
		err := core.ProveSecretKey(ctx, r.Settings, found.SigningKeys)
		r.expect(err == nil, "secret key", "%v", err)
		for _, slug := range found.MissingGroups {
			r.print("warn", "group "+slug, `a rule names it, and it does not exist; correct the rule, or run "gatehouse groups create `+slug+`"`)
		}
	}
}
