package promises

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file puts a row of every kind into a database, as users would.

type J = rig.JSON

const (
	api = "/api/auth"
	// origin stays the same from run to run, as tokens and passkeys need. Nothing connects to it.
	origin = "https://shop.example.com"
	logo   = `<svg xmlns="http://www.w3.org/2000/svg"/>`

	ada     = "ada@example.com"
	admin   = "admin@example.com"
	member  = "member@example.com"
	careful = "careful@example.com"
	locked  = "locked@example.com"
	guessed = "guessed@example.com"
	old     = "imported@example.com"
	moved   = "keycloak@example.com"
	waiting = "waiting@example.com"
	invited = "invited@example.com"
)

func settings() gatehouse.Config {
	return gatehouse.Config{
		PublicURL: origin, UsersAlias: new(true), InternalAPIKey: rig.InternalKey, Roles: rig.Roles,
		Signup: gatehouse.Signup{Mode: "open"},
		Meters: map[string]string{"ai": "monthly", "storage": "total"},
		Plans: []gatehouse.Plan{
			{ID: "free", Limits: map[string]gatehouse.Amount{"ai": 5}},
			{ID: "pro", Price: 4, Features: []string{"export"}, StripePriceID: "price_pro"},
		},
		Routes: []gatehouse.Rule{{Match: "/teams/{team}/", Group: &gatehouse.GroupRule{From: "path.team"}, APIKeys: true}, {Match: "/mcp", OAuth: true}},

		PersonalKeys: true, OAuth: gatehouse.OAuth{Clients: rig.OAuthClients},
	}
}

func withStripe(t *testing.T, cfg gatehouse.Config) (gatehouse.Config, *testenv.StripeServer) {
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 400})
	cfg.Stripe = gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL}
	return cfg, stripe
}

func withGoogle(t *testing.T, cfg gatehouse.Config) (gatehouse.Config, *standin.Server) {
	google := standin.Start(t, standin.Google)
	cfg.Providers = []gatehouse.Provider{rig.Button(google)}
	return cfg, google
}

// signInWithGoogle carries the cookie and the callback by hand, since nothing connects to origin.
func signInWithGoogle(site *rig.Site, google *standin.Server, email string) {
	google.SignInAs(standin.Account{ID: "1001", Email: email})
	begun := site.Get(api + "/login?provider=google").Want(302)
	callback := strings.TrimPrefix(site.Get(begun.Header.Get("Location")).Header.Get("Location"), origin)
	site.With("Cookie", begun.Header.Get("Set-Cookie")).Get(callback).Want(302)
}

// held is what a database's users and operator hold. Earlier releases' are read into it, so only add to it.
type held struct {
	At        time.Time
	SecretKey string

	MemberID, DeletedID, Customer                             string
	Cookie, CSRF, AccessToken, RefreshToken, LaunchToken      string
	RevokedToken, GroupKey, ResetCode, TOTPSeed, RecoveryCode string
	Passkey                                                   json.RawMessage
	PasskeyUser                                               []byte

	PersonalKey, OAuthAccessToken, OAuthRefreshToken, InvitationCode string

	Realm, KeycloakUserID, Subject string
}

// fill makes the rows that need no provider.
func fill(t *testing.T, site *rig.Site, stripe *testenv.StripeServer) (h held) {
	root := site.Root()
	site.AddUser(admin, true)
	root.Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost, "brand_logo": []byte(logo)}).Want(201)
	site.AddGroup("red", "acme")
	root.Post(api+"/groups/red", J{"from": []string{"reds"}}).Want(200)
	_, h.InvitationCode, _ = strings.Cut(root.Post(api+"/invitations", J{"email": invited, "group": "red"}).Want(201).String("link"), "code=")
	site.AddGroup("gone", "")
	root.Delete(api + "/groups/gone").Want(200)

	h.MemberID = site.AddUser(member, false)
	root.Post(api+"/users/"+h.MemberID, J{"role": "teacher", "tenant": "acme", "first_name": "Zoë", "city": "东京"}).Want(200)
	site.AddMember("red", h.MemberID, "admin")
	browser := site.Post(api+"/login", J{"email": member, "password": rig.Password, "cookie": true}).Want(200)
	h.Cookie, h.CSRF = browser.Cookie("gatehouse_session").Value, browser.Cookie("csrf_token").Value
	tokens := site.Post(api+"/refresh", J{"refresh_token": site.Login(member).String("refresh_token")}).Want(200)
	h.AccessToken, h.RefreshToken = tokens.String("access_token"), tokens.String("refresh_token")
	h.RevokedToken = site.Login(member).String("access_token")
	site.Bearer(h.RevokedToken).Post(api+"/logout", nil).Want(200)
	user := site.Bearer(h.AccessToken)
	h.LaunchToken = user.Launch("/launch/")
	h.GroupKey = user.Post(api+"/groups/red/api-key", J{}).Want(201).String("key")

	h.PersonalKey = user.PersonalKey(J{})
	grant := site.With("Cookie", "gatehouse_session="+h.Cookie).Connect(origin + "/mcp")
	h.OAuthAccessToken, h.OAuthRefreshToken = grant.String("access_token"), grant.String("refresh_token")
	site.Post(api+"/oauth/device", url.Values{"client_id": {rig.ClientID}}).Want(200)

	subscription := stripe.Pay(user.Post(api+"/checkout", J{"plan_id": "pro"}).Want(200).String("url"))
	h.Customer = stripe.Get(subscription, "customer").(string)
	unknown := J{"id": "evt_unknown", "type": "invoice.paid", "data": J{"object": J{"customer": "cus_unknown", "metadata": J{"userId": "1002"}}}}
	for _, event := range append(stripe.TakeEvents(), unknown) {
		site.SendStripeEvent(testenv.StripeWebhookSecret, event).Want(200)
	}
	user.Post(api+"/billing-portal", nil).Want(200)
	for meter, amount := range map[string]int{"ai": 3, "storage": 1 << 40} {
		root.Post(api+"/usage", J{"user_id": h.MemberID, "meter": meter, "amount": amount, "idempotency_key": meter}).Want(200)
	}

	root.Post(api+"/users/"+site.AddUser(careful, false), J{"plan": "pro"}).Want(200)
	user = site.ByToken(careful)
	passkey := rig.NewPasskey(origin)
	user.Post(api+"/passkeys/register", passkey.Attest(user)).Want(201)
	passkey.Login(site.Client).Want(200)
	h.Passkey, _ = json.Marshal(passkey.Credential)
	h.PasskeyUser = passkey.Options.UserHandle
	app := site.EnrolTOTP(user)
	h.TOTPSeed, h.RecoveryCode = app.Seed, app.RecoveryCodes[0]

	root.Post(api+"/users/"+site.AddUser(locked, false)+"/lock", nil).Want(200)
	h.DeletedID = site.AddUser("deleted@example.com", false)
	root.Delete(api + "/users/" + h.DeletedID).Want(200)
	site.Browsing().Get(api + "/login?return_to=/report/" + strings.Repeat("x", 3000)).Want(302)
	site.AddUser(guessed, false)
	site.Post(api+"/login", J{"email": guessed, "password": "wrong"}).Want(401)
	h.ResetCode = site.Mailed(guessed, func() { site.Post(api+"/request-password-reset", J{"email": guessed}).Want(202) }).Code
	return h
}

// down returns the address of a service that is having an outage.
func down(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
	t.Cleanup(server.Close)
	return server.URL
}

// fillAll makes a whole database. The server that it leaves running holds a lease, as one that crashed would.
func fillAll(t *testing.T, p place) held {
	cfg, stripe := withStripe(t, p.apply(settings()))
	cfg, google := withGoogle(t, cfg)
	site := rig.Start(t, cfg, rig.WithRealHashes, p.ownKey)
	h := fill(t, site, stripe)
	signInWithGoogle(site, google, admin)
	h.At, h.SecretKey = site.Clock.Now(), cmp.Or(site.Config.SecretKey, p.keyFile(t))
	operate(t, site.Config)
	check(t, site.Gatehouse.Close())
	orderCertificate(t, site.Config)

	cfg = p.apply(gatehouse.Config{SecretKey: h.SecretKey, SSO: rig.SSO(t)})
	sso := rig.Start(t, cfg, rig.AtLocalhost, rig.Before(func(s *rig.Site) { rig.ImportRealm(t, s.Config) }))
	h.Realm, h.KeycloakUserID = cfg.SSO.Realm, sso.AddUser(moved, false)
	user := sso.ByCookie(moved)
	h.Subject = user.Get(api + "/me").Want(200).String("sub")
	passkey := rig.NewPasskey(sso.URL)
	passkey.Register(user)
	passkey.Login(sso.Client).Want(200)
	sso.Config.SSO.URL = down(t)
	sso.Restart()
	sso.Root().Post(api+"/users", J{"email": "half-made@example.com", "password": rig.Password}).Want(503)
	check(t, sso.Gatehouse.Close())

	relay := testenv.Relay(t, strings.TrimPrefix(down(t), "http://"))
	relay.Cut()
	site.Config.SMTP = gatehouse.SMTP{URL: "smtp://" + relay.Addr(), From: "shop@example.com"}
	site.Restart()
	site.Post(api+"/register", J{"email": waiting, "password": rig.Password}).Want(201)
	return h
}

// orderCertificate gets the certificate of origin's host, which the authority finds on loopback.
func orderCertificate(t *testing.T, cfg gatehouse.Config) {
	pebble := testenv.Pebble(t)
	cfg.TLS.ACME = gatehouse.ACME{AcceptTerms: true, Directory: pebble.Directory, CAFile: pebble.CAFile}
	g, err := gatehouse.New(t.Context(), cfg)
	check(t, err)
	defer g.Close()
	rig.ServeTLS(t, g, pebble.TLSAddr)
	_, err = pebble.Handshake(pebble.TLSAddr, strings.TrimPrefix(origin, "https://"))
	check(t, err)
}

// operate does what only the commands can: it imports a bcrypt hash, and retires the key that signed the tokens.
func operate(t *testing.T, cfg gatehouse.Config) {
	s, err := config.Resolve(cfg)
	check(t, err)
	c, err := core.Open(t.Context(), s)
	check(t, err)
	defer c.Close()
	hash, err := bcrypt.GenerateFromPassword([]byte(rig.Password), bcrypt.MinCost)
	check(t, err)
	file, err := userfile.Read(userfile.Options{Now: time.Now()}, userfile.Input{Reader: strings.NewReader("id,email,password_hash\n1001," + old + "," + string(hash))})
	check(t, err)
	plan, err := c.Transfer.PlanImport(t.Context(), file)
	check(t, err)
	check(t, c.Transfer.Import(t.Context(), plan, identity.Caller{}, func(int) {}))
	_, err = c.RotateKeys(t.Context(), identity.Caller{})
	check(t, err)
}
