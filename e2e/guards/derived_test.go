package guards

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// tokenLife is short, so that the site's clock can pass it and still accept Keycloak's fresh tokens.
const tokenLife = 20 * time.Second

// school is a site whose /grades/ are for teachers. Its Keycloak has no back channel, and is behind a relay.
type school struct {
	*testing.T
	*rig.Site
	realm *testenv.Realm
	relay *testenv.TCPRelay
}

func startSchool(t *testing.T, edits ...func(realm J)) *school {
	t.Parallel()
	sso := rig.SSO(t)
	s := &school{T: t, relay: testenv.Relay(t, strings.TrimPrefix(sso.URL, "http://"))}
	sso.URL, sso.PublicURL, sso.Revalidate = "http://"+s.relay.Addr(), sso.URL, 8*time.Second
	cfg := gatehouse.Config{
		SSO: sso, Roles: rig.Roles, Signup: gatehouse.Signup{Mode: "open"},
		Routes: []gatehouse.Rule{{Match: "/grades/", Roles: []string{"teacher"}}, {Match: "/pay", Sensitive: true}},
	}
	s.Site = rig.Start(t, cfg, serving(rig.Events), rig.Before(func(site *rig.Site) {
		s.realm = rig.ImportRealm(t, site.Config, append(edits, func(realm J) {
			delete(realm["clients"].([]any)[0].(J)["attributes"].(J), "backchannel.logout.url")
			realm["bruteForceProtected"] = false // It would refuse a user's sign-ins that follow closely.
		})...)
	}))
	return s
}

func shortTokens(realm J) { realm["accessTokenLifespan"] = tokenLife.Seconds() }

// addTeacher returns the user's path in Keycloak's admin API.
func (s *school) addTeacher(email string) string {
	path := "/users/" + s.realm.CreateUser(s.T, testenv.User{Email: email, Password: rig.Password})
	s.setRole("POST", path, "tutor")
	return path
}

func (s *school) setRole(method, path, name string) {
	var role J
	s.realm.Admin(s.T, "GET", "/roles/"+name, nil, &role)
	s.realm.Admin(s.T, method, path+"/role-mappings/realm", []J{role}, nil)
}

// direct asks Keycloak for tokens behind Gatehouse's back.
func (s *school) direct(form url.Values) J {
	form.Set("client_id", s.Config.SSO.ClientID)
	form.Set("client_secret", s.Config.SSO.ClientSecret)
	_, body := s.realm.Token(s.T, form)
	return body
}

func (s *school) directSignIn(email, scope string) J {
	return s.direct(url.Values{"grant_type": {"password"}, "username": {email}, "password": {rig.Password}, "scope": {scope}})
}

// catchUp moves the site's clock to Keycloak's time.
func (s *school) catchUp() { s.Clock.Advance(max(0, time.Since(s.Clock.Now()))) }

func launchForADay(c *rig.Client) *rig.Client {
	token := c.Post(api+"/launch-tokens", J{"path_prefix": "/", "ttl_seconds": 86400}).Want(201).String("token")
	return c.With("Cookie", "").Bearer(token)
}

func TestWhatIsMadeFromAProvidersTokenLosesItsRole(t *testing.T) {
	s := startSchool(t)
	path := s.addTeacher(ada)
	var launches []*rig.Client
	var streams []<-chan struct{}
	for _, maker := range []*rig.Client{s.ByToken(ada), s.Bearer(s.directSignIn(ada, "openid")["access_token"].(string))} {
		launch := launchForADay(maker)
		launch.Get("/grades/").Want(200)
		launches, streams = append(launches, launch), append(streams, maker.Stream("/grades/events"), launch.Stream("/grades/events"))
	}
	s.setRole("DELETE", path, "tutor")
	s.catchUp()
	s.Clock.Advance(7 * time.Minute) // The tokens have expired, and no one has fetched new ones.
	for _, launch := range launches {
		launch.Get("/grades/").Want(401, "invalid_token")
	}
	wantEnded(t, streams...)
}

func TestWhatIsMadeFromAProvidersTokenFollowsItsRefreshes(t *testing.T) {
	s := startSchool(t, shortTokens)
	path := s.addTeacher(ada)
	s.catchUp()
	tokens := s.Login(ada)
	launch := launchForADay(s.Bearer(tokens.String("access_token")))
	refresh := func() {
		tokens = s.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}).Want(200)
	}
	s.Clock.Advance(tokenLife + 5*time.Second)
	refresh()
	grades := launch.Stream("/grades/events")

	s.setRole("DELETE", path, "tutor")
	s.Clock.Advance(time.Second)
	refresh()
	wantEnded(t, grades)
	launch.Get("/grades/").Want(403)
	launch.Get("/").Want(200)
}

func TestWhatIsMadeFromAProvidersTokenEndsWithItsSession(t *testing.T) {
	s := startSchool(t)
	path := s.addTeacher(ada)
	s.addTeacher(eve)
	sensitive, revalidated, bystander := launchForADay(s.ByToken(ada)), launchForADay(s.ByToken(ada)), launchForADay(s.ByToken(eve))
	sensitive.Get("/pay").Want(200)
	stream, kept, payment := s.ByToken(ada).Stream("/events"), bystander.Stream("/events"), s.ByToken(ada).Hold("POST", "/pay", J{})
	s.AddUser(boss, true)
	adminWrite := s.ByToken(boss).Hold("POST", api+"/groups", J{"slug": "red"})
	var admins []J
	s.realm.Admin(t, "GET", "/users?exact=true&email="+url.QueryEscape(boss), nil, &admins)

	s.realm.Admin(t, "POST", path+"/logout", nil, nil)
	s.realm.Admin(t, "POST", "/users/"+admins[0]["id"].(string)+"/logout", nil, nil)
	sensitive.Get("/pay").Want(401)
	payment.Finish().Want(401)
	adminWrite.Finish().Want(401)
	s.catchUp()
	s.Clock.Advance(s.Config.SSO.Revalidate)
	testenv.Eventually(t, "the launch token to end", func() bool { return revalidated.Get("/").Status == http.StatusUnauthorized })
	wantEnded(t, stream)
	if bystander.Get("/pay").Want(200); ended(kept) {
		t.Error("a bystander's stream was closed")
	}
}

func TestACookiesStreamEndsWhenItsTokenCannotBeRenewed(t *testing.T) {
	s := startSchool(t, shortTokens)
	s.addTeacher(ada)
	stream := s.ByCookie(ada).Stream("/events")
	s.relay.Cut()
	s.Clock.Advance(tokenLife)
	wantEnded(t, stream)
}

const sharedSecret = "an-older-secret-of-24-ch"

func sharedToken(claims J) string {
	b64 := base64.RawURLEncoding.EncodeToString
	payload, _ := json.Marshal(claims)
	text := b64([]byte(`{"alg":"HS256"}`)) + "." + b64(payload)
	mac := hmac.New(sha256.New, []byte(sharedSecret))
	mac.Write([]byte(text))
	return text + "." + b64(mac.Sum(nil))
}

func TestWhatIsMadeFromATokenThatNoOneCanBeAskedAboutEndsWithIt(t *testing.T) {
	t.Parallel()
	var supabase *testenv.FakeSupabase
	site := start(t, gatehouse.Config{SharedSecret: sharedSecret}, serving(rig.Events), rig.Before(func(s *rig.Site) {
		supabase = testenv.Supabase(t, s.Clock.Now)
		s.Config.Supabase = gatehouse.Supabase{URL: supabase.URL, Key: supabase.AnonKey, JWTSecret: supabase.Secret}
	}))
	shared := site.Bearer(sharedToken(J{"sub": site.AddUser(ada, false), "exp": site.Clock.Now().Unix() + 60}))
	bySupabase := site.Bearer(supabase.Token(supabase.Put(testenv.SupabaseUser{Email: eve})))
	launch, ownLaunch := launchForADay(bySupabase), launchForADay(site.ByToken(ada))
	streams := []<-chan struct{}{shared.Stream("/events"), bySupabase.Stream("/events"), launch.Stream("/events")}

	site.Clock.Advance(2 * time.Hour)
	wantEnded(t, streams...)
	launch.Get("/").Want(401)
	ownLaunch.Get("/").Want(200)
}
