// Package access tests who may do what: groups, keys, roles, tenants and launch tokens.
package access

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api = "/api/auth"
	ada = "ada@example.com"
	bob = "bob@example.com"
)

func onBoth(t *testing.T, cfg gatehouse.Config, test func(t *testing.T, site *rig.Site)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		cfg := cfg
		cfg.DatabaseURL = url
		test(t, rig.Start(t, cfg))
	})
}
