package check

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestEachFaultOfASupabaseProjectIsNamedWithItsFix(t *testing.T) {
	t.Parallel()
	project := testenv.Supabase(t, time.Now)
	url, anon := project.URL, project.AnonKey
	for settings, want := range map[gatehouse.Supabase]faults{
		{URL: url, Key: project.ServiceKey, JWTSecret: project.Secret, ManageUsers: true}: nil,

		{URL: url, Key: "hunter2"}:                            {"supabase": "supabase.key"},
		{URL: url + "/rest", Key: anon}:                       {"supabase": "supabase.url"},
		{URL: url, Key: anon, JWTSecret: "hunter2-012345678"}: {"supabase tokens": "JWT secret"},
		{URL: url, Key: anon, ManageUsers: true}:              {"supabase admin API": "service-role key"},
	} {
		wantFaults(t, gatehouse.Config{Supabase: settings}, want)
	}
	says(t, wantFaults(t, gatehouse.Config{Supabase: gatehouse.Supabase{URL: url, Key: anon}}, nil), "skip  supabase tokens", "supabase.jwt_secret")
}

func TestACaptchaAndACustomDomainAreNamedWithWhatSettlesThem(t *testing.T) {
	t.Parallel()
	project := testenv.Supabase(t, time.Now)
	project.Captcha, project.Issuer = true, "https://project.supabase.invalid/auth/v1"
	settings := gatehouse.Supabase{URL: project.URL, Key: project.AnonKey, JWTSecret: project.Secret}
	wantFaults(t, gatehouse.Config{Supabase: settings}, faults{
		"supabase sign-in": "set supabase.key to the service-role", "supabase issuer": "set supabase.issuer to " + project.Issuer,
	})
	settings.Key, settings.Issuer = project.ServiceKey, project.Issuer
	says(t, wantFaults(t, gatehouse.Config{Supabase: settings}, nil), "ok    supabase sign-in", "ok    supabase issuer")
}
