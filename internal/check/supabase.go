package check

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

func supabaseProject(ctx context.Context, r *run) {
	if !r.UsesSupabase() {
		return
	}
	project := supabase.New(r.Settings)
	defer project.Close()
	if err := project.Answers(ctx); !r.expect(err == nil, "supabase", "%v; supabase.url must be the project's URL, and supabase.key one of its API keys", cause(err)) {
		return
	}

	const probe = "supabase tokens"
	switch keys, err := project.PublishedKeys(ctx); {
	case project.SecretIsWrong():
		r.fail(probe, "supabase.jwt_secret does not verify supabase.key, which the project signed; copy the project's JWT secret")
	case r.Supabase.JWTSecret != "", len(keys) > 0:
		r.ok(probe, "")
	case err != nil:
		r.fail(probe, "%v; set supabase.jwt_secret if the project publishes no keys", cause(err))
	default:
		r.skip(probe, "the project signs with a shared secret, so its access tokens are refused until supabase.jwt_secret is set")
	}

	if r.Supabase.ManageUsers {
		err := project.MayManage(ctx)
		r.expect(err == nil, "supabase admin API", "%v; supabase.manage_users needs the service-role key as supabase.key", cause(err))
	}
}
