package rig

import (
	"encoding/json"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/keycloak"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// SSO returns settings for a realm that does not exist yet.
func SSO(t testing.TB) gatehouse.SSO {
	t.Helper()
	return gatehouse.SSO{URL: testenv.Keycloak(t).URL, Realm: testenv.RealmName(t), ClientID: "gatehouse", ClientSecret: "client secret+0123456789"}
}

// ImportRealm makes the realm that "gatehouse keycloak realm" prints for cfg, after any edits.
func ImportRealm(t testing.TB, cfg gatehouse.Config, edits ...func(realm JSON)) *testenv.Realm {
	t.Helper()
	settings, err := config.Resolve(cfg)
	if err != nil {
		t.Fatal(err)
	}
	var realm JSON
	data, err := json.Marshal(keycloak.Realm(settings, cfg.SSO.ClientSecret))
	if err == nil {
		err = json.Unmarshal(data, &realm)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, edit := range edits {
		edit(realm)
	}
	data, _ = json.Marshal(realm)
	return testenv.Keycloak(t).ImportRealm(t, data)
}

// StartWithKeycloak is Start with a generated realm of its own. A realm takes a second or more, so share one where you can.
func StartWithKeycloak(t testing.TB, cfg gatehouse.Config, edits ...func(realm JSON)) (site *Site, realm *testenv.Realm) {
	t.Helper()
	if cfg.SSO.Realm == "" {
		base := SSO(t)
		cfg.SSO.URL, cfg.SSO.Realm, cfg.SSO.ClientID, cfg.SSO.ClientSecret = base.URL, base.Realm, base.ClientID, base.ClientSecret
	}
	site = Start(t, cfg, Before(func(s *Site) { realm = ImportRealm(t, s.Config, edits...) }))
	return site, realm
}
