package providers

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// realmOfAnotherTeam is a realm with one stock client, whose tokens list a user's groups.
func realmOfAnotherTeam(t *testing.T) *testenv.Realm {
	t.Helper()
	return rig.ImportRealm(t, gatehouse.Config{PublicURL: "http://127.0.0.1", SSO: rig.SSO(t)}, func(realm J) {
		realm["clients"] = []J{{
			"clientId": standin.ClientID, "secret": standin.ClientSecret, "redirectUris": []string{"*"},
			"protocolMappers": []J{{
				"name": "groups", "protocol": "openid-connect", "protocolMapper": "oidc-group-membership-mapper",
				"config": J{"claim.name": "groups", "full.path": "true", "id.token.claim": "true", "access.token.claim": "true"},
			}},
		}}
		realm["groups"] = []J{{"name": "staff"}}
		realm["roles"] = J{"client": J{standin.ClientID: []J{{"name": "editors"}}}}
		realm["users"] = []J{{
			"username": ada, "email": ada, "emailVerified": true, "enabled": true, "firstName": "A", "lastName": "L", "groups": []string{"/staff"},
			"clientRoles": J{standin.ClientID: []string{"editors"}}, "credentials": []J{{"type": "password", "value": rig.Password}},
		}}
	})
}

func TestAnotherTeamsKeycloakWorksAsAButtonAndAsTheProvider(t *testing.T) {
	t.Parallel()
	realm := realmOfAnotherTeam(t)
	realm.CreateUser(t, testenv.User{Email: eve, Password: rig.Password})
	roles := []string{"resource_access." + standin.ClientID + ".roles"}
	asButton, asSSO := openSite(), openSite()
	asButton.Providers = []gatehouse.Provider{{
		ID: "corp", Type: "oidc", Issuer: realm.Issuer, ClientID: standin.ClientID, ClientSecret: standin.ClientSecret, RolesClaims: roles, GroupsClaim: "groups",
	}}
	asSSO.SSO = gatehouse.SSO{Issuer: realm.Issuer, ClientID: standin.ClientID, ClientSecret: standin.ClientSecret, RolesClaims: roles, GroupsClaim: "groups"}
	for query, cfg := range map[string]gatehouse.Config{"provider=corp": asButton, "sso=1": asSSO} {
		withRoles(&cfg)
		withTeams(&cfg)
		cfg.Now = time.Now
		site := rig.Start(t, cfg)
		addGroup(site, "staff", "/staff")
		for email, status := range map[string]int{ada: http.StatusOK, eve: http.StatusForbidden} {
			browser := site.Browsing()
			browser.Get(api + "/login?login_hint=" + email + "&" + query).Follow().Says(`value="` + email + `"`).SubmitKeycloakForm(email).Follow()
			browser.Script().Get("/app").Has("headers.X-Gatehouse-Email", email)
			browser.Script().Get("/teams/staff/").Want(status)
			browser.Script().Get("/edit").Want(status)
		}
	}
}

// moveToKeycloak restarts a site under method keycloak, with a realm of its own.
func moveToKeycloak(t *testing.T, site *rig.Site, edits ...func(J)) *testenv.Realm {
	t.Helper()
	site.Config.SSO = rig.SSO(t)
	realm := rig.ImportRealm(t, site.Config, edits...)
	site.Restart()
	return realm
}

func accountInRealm(t *testing.T, realm *testenv.Realm, email string) (id string) {
	t.Helper()
	var found []struct{ ID string }
	if realm.Admin(t, http.MethodGet, "/users?exact=true&email="+url.QueryEscape(email), nil, &found); len(found) != 1 {
		t.Fatalf("the realm has %d accounts for %s", len(found), email)
	}
	return found[0].ID
}

func TestLinksSurviveTheMoveToKeycloakAndEndInItsToken(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Dex, withRoles, func(c *gatehouse.Config) { c.Providers[0].RolesClaims = []string{"groups"} })
	browser, _ := press(site, provider, adaThere)
	id := userOf(browser)
	realm := moveToKeycloak(t, site, func(realm J) { realm["accessTokenLifespan"] = 20 })

	browser, _ = press(site, provider, with(adaThere, J{"groups": []string{"editors"}}))
	subject := accountInRealm(t, realm, ada)
	browser.Script().Get(api+"/me").Has("user.id", id).Has("sub", subject)
	browser.Script().Post(api+"/refresh", nil).Want(http.StatusOK)
	browser.Script().Get("/edit").Want(http.StatusOK)
	site.Config.SSO.Revalidate = 5 * time.Second
	site.Restart()
	site.Clock.Advance(6 * time.Second)
	browser.Script().Get("/edit").Want(http.StatusOK)
	site.Root().Get(api+"/users/"+id).Has("user.role", "guest")

	newcomer, _ := press(site, provider, eveThere)
	newcomer.Script().Get(api+"/me").Has("sub", accountInRealm(t, realm, eve))
	newcomer.Script().Get("/edit").Want(http.StatusForbidden)
	newcomer.Script().Delete(api+"/links/dex").Want(http.StatusConflict, "last_way_in")
	realm.Admin(t, http.MethodPut, "/users/"+accountInRealm(t, realm, eve)+"/reset-password", J{"type": "password", "value": rig.Password}, nil)
	newcomer.Script().Delete(api + "/links/dex").Want(http.StatusOK)

	realm.Admin(t, http.MethodPut, "/users/"+subject, J{"enabled": false}, nil)
	site.Clock.Advance(21 * time.Second)
	wantNobody(browser)
	browser, _ = press(site, provider, adaThere)
	wantNobody(browser)
}

func TestAButtonGetsNothingOfARealmsAccountByItsEmail(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Google)
	realm := moveToKeycloak(t, site, func(realm J) {
		realm["identityProviders"] = append(realm["identityProviders"].([]any), J{
			"alias": "corp", "providerId": "oidc", "config": J{"clientId": "x", "authorizationUrl": provider.URL + "/authorize", "tokenUrl": provider.URL + "/token"},
		})
	})
	subject := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	_, page := press(site, provider, adaThere)
	page.Want(http.StatusForbidden).Says("uses single sign-on")
	wantUsers(site, 0)

	// Once Gatehouse has met the account, its email counts, unless the account is a company provider's.
	site.Browsing().SignInAtKeycloak(api+"/login?sso=1", ada)
	brokered := "/users/" + subject + "/federated-identity/corp"
	realm.Admin(t, http.MethodPost, brokered, J{"userId": "1", "userName": "ada"}, nil)
	_, page = press(site, provider, adaThere)
	page.Want(http.StatusForbidden).Says("uses single sign-on")
	realm.Admin(t, http.MethodDelete, brokered, nil, nil)
	browser, _ := press(site, provider, adaThere)
	browser.Script().Get(api+"/me").Has("sub", subject)

	// Nor does a button skip what the realm asks of its user.
	realm.Admin(t, http.MethodPut, "/users/"+subject, J{"requiredActions": []string{"CONFIGURE_TOTP"}}, nil)
	browser, _ = press(site, provider, adaThere)
	wantNobody(browser)
}

func TestHintsPassThroughToKeycloak(t *testing.T) {
	t.Parallel()
	site, _ := withButton(t, standin.Google)
	moveToKeycloak(t, site)
	site.Get(api + "/login?login_hint=ada").Follow().Says(`value="ada"`).Says("Continue with Google")
	there := site.Get(api + "/login?kc_idp_hint=corp&login_hint=ada").Header.Get("Location")
	if !strings.Contains(there, "kc_idp_hint=corp") || !strings.Contains(there, "login_hint=ada") || strings.Contains(there, "offline") {
		t.Errorf("Keycloak is asked %s", there)
	}
}

func TestRevokingOneAccessTokenAtKeycloakEndsOnlyThatToken(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{})
	site.AddUser(ada, true)
	site.AddGroup("red", "")
	first := site.Login(ada)
	second := site.Post(api+"/refresh", J{"refresh_token": first.String("refresh_token")}).Want(http.StatusOK)
	write := func(tokens *rig.Reply) *rig.Reply { return adminWrite(site.Bearer(tokens.String("access_token"))) }
	write(first).Want(http.StatusOK)

	site.Post(realm.Issuer+"/protocol/openid-connect/revoke", url.Values{
		"client_id": {site.Config.SSO.ClientID}, "client_secret": {site.Config.SSO.ClientSecret}, "token": {first.String("access_token")},
	}).Want(http.StatusOK)
	write(first).Want(http.StatusUnauthorized)
	write(second).Want(http.StatusOK)
	third := site.Post(api+"/refresh", J{"refresh_token": second.String("refresh_token")}).Want(http.StatusOK)

	// The end of the session there is still the end of it here, for a token that is not asked about too.
	realm.Admin(t, http.MethodPost, "/users/"+accountInRealm(t, realm, ada)+"/logout", nil, nil)
	write(third).Want(http.StatusUnauthorized)
	site.Bearer(second.String("access_token")).Get("/app").Want(http.StatusUnauthorized)
}

func TestTrustEmailCoversARealmThatVerifiesNoEmail(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{SSO: rig.SSO(t)}
	trustingSSO(&cfg)
	site, realm := rig.StartWithKeycloak(t, cfg, func(realm J) { realm["verifyEmail"] = false })
	for email, want := range map[string]any{ada: ada, "eve@example.org": nil} {
		subject := realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password})
		realm.Admin(t, http.MethodPut, "/users/"+subject, J{"emailVerified": false}, nil)
		for range 2 {
			site.Browsing().SignInAtKeycloak("/app", email).Has("app", true).Has("headers.X-Gatehouse-Email", want)
		}
	}
}

func TestAResetThatReplacesKeycloaksPasswordUnlinksAThiefsProvider(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub, func(c *gatehouse.Config) { c.Signup.Mode = "closed" })
	moveToKeycloak(t, site, func(realm J) { realm["resetPasswordAllowed"] = true })
	site.AddUser(ada, false)
	link(withPassword(site, ada), provider, eveThere).Says("has been linked")
	resetPassword(site.Client, site, ada)
	thief, _ := press(site, provider, eveThere)
	wantNobody(thief)
}
