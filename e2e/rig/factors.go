package rig

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/descope/virtualwebauthn"
	"github.com/pquerna/otp/totp"
)

// AtLocalhost gives a Site a host name, which passkeys need.
func AtLocalhost(s *Site) {
	s.URL = strings.Replace(s.URL, "127.0.0.1", "localhost", 1)
	s.Config.PublicURL = strings.Replace(s.Config.PublicURL, "127.0.0.1", "localhost", 1)
}

// Passkey is an authenticator with one credential, in a browser at some origin. A test may change any of that.
type Passkey struct {
	virtualwebauthn.RelyingParty `json:"-"`
	virtualwebauthn.Authenticator
	virtualwebauthn.Credential
}

// NewPasskey returns a passkey for an origin, which is not registered yet. Its counter stays at zero.
func NewPasskey(origin string) *Passkey {
	u, _ := url.Parse(origin)
	p := &Passkey{RelyingParty: virtualwebauthn.RelyingParty{ID: u.Hostname(), Origin: origin}, Authenticator: virtualwebauthn.NewAuthenticator()}
	// The library drops a coordinate's leading zero, which no real authenticator does.
	const wholeKey = 77
	for p.Key == nil || len(p.Key.AttestationData()) != wholeKey {
		p.Credential = virtualwebauthn.NewCredential(virtualwebauthn.KeyTypeEC2)
	}
	return p
}

// Attest asks for registration options as c, and returns the answer without sending it.
func (p *Passkey) Attest(c *Client) JSON {
	c.t.Helper()
	options, err := virtualwebauthn.ParseAttestationOptions(c.Post("/api/auth/passkeys/register/options", nil).Want(http.StatusOK).Body)
	if err != nil {
		c.t.Fatal(err)
	}
	p.Options.UserHandle = []byte(options.UserID)
	return object(virtualwebauthn.CreateAttestationResponse(p.RelyingParty, p.Authenticator, p.Credential, *options))
}

// Register registers the passkey as c, and returns its id.
func (p *Passkey) Register(c *Client) string {
	c.t.Helper()
	return c.Post("/api/auth/passkeys/register", p.Attest(c)).Want(http.StatusCreated).String("passkey.id")
}

// Assert asks for sign-in options, and returns the answer without sending it.
func (p *Passkey) Assert(c *Client) JSON {
	c.t.Helper()
	options, err := virtualwebauthn.ParseAssertionOptions(c.Post("/api/auth/passkeys/login/options", nil).Want(http.StatusOK).Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return object(virtualwebauthn.CreateAssertionResponse(p.RelyingParty, p.Authenticator, p.Credential, *options))
}

// Login signs in with the passkey, for tokens.
func (p *Passkey) Login(c *Client) *Reply {
	c.t.Helper()
	return c.Post("/api/auth/passkeys/login", p.Assert(c))
}

func object(text string) (o JSON) {
	_ = json.Unmarshal([]byte(text), &o) // The library has just written it.
	return o
}

// App is an authenticator app that a user has enrolled.
type App struct {
	Seed          string
	RecoveryCodes []string
	site          *Site
}

// EnrolTOTP turns on the second factor of c's user.
func (s *Site) EnrolTOTP(c *Client) *App {
	s.t.Helper()
	app := &App{site: s, Seed: c.Post("/api/auth/totp", nil).Want(http.StatusOK).String("secret")}
	for _, code := range c.Post("/api/auth/totp/confirm", JSON{"code": app.Code(0)}).Want(http.StatusOK).Value("recovery_codes").([]any) {
		app.RecoveryCodes = append(app.RecoveryCodes, code.(string))
	}
	return app
}

// Code returns what the app shows some steps from now.
func (a *App) Code(steps int) string {
	code, err := totp.GenerateCode(a.Seed, a.site.Clock.Now().Add(time.Duration(steps)*30*time.Second))
	if err != nil {
		a.site.t.Fatal(err)
	}
	return code
}

// Next waits, by the site's clock, for a new code.
func (a *App) Next() string {
	a.site.Clock.Advance(30 * time.Second)
	return a.Code(0)
}
