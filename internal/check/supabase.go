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

	err := project.ChecksPasswords(ctx)
	r.expect(err == nil, "supabase sign-in", "no password can be checked: %v", cause(err))

	const probe = "supabase tokens"
	switch keys, err := project.PublishedKeys(ctx); {
	case project.SecretIsWrong():
		r.fail(probe, "supabase.jwt_secret does not verify supabase.key, which the project signed; copy the project's JWT secret")
	case r.Supabase.JWTSecret != "", len(keys) > 0:
		r.ok(probe, "")
		supabaseIssuer(ctx, r, project)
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

// supabaseIssuer finds a project whose tokens name another address than supabase.url, as they do behind a custom domain.
func supabaseIssuer(ctx context.Context, r *run, project *supabase.Project) {
	const probe = "supabase issuer"
	issuer, err := project.PublishedIssuer(ctx)
	if err != nil || issuer == "" {
		r.skip(probe, "the project does not publish it; if a token's iss is not supabase.url and /auth/v1, as behind a custom domain, set supabase.issuer to it")
		return
	}
	r.expect(project.Issued(issuer), probe, "the project's access tokens are refused, since they name another issuer; set supabase.issuer to %s", issuer)
}
