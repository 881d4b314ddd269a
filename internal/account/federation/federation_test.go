package federation_test

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// guestBook is all that a provider has to be. It does not speak OpenID Connect: its callback just says who came.
type guestBook struct{}

func (guestBook) Name() string { return "guest book" }

func (guestBook) Begin(_ context.Context, r sso.Request) (sso.Flow, string, error) {
	return sso.Flow{State: "state." + r.Note}, "http://127.0.0.1:1/sign", nil
}

func (guestBook) Finish(_ context.Context, _ sso.Flow, callback url.Values) (*sso.Grant, error) {
	claims := &sso.Claims{Email: callback.Get("email")}
	if claims.Subject = callback.Get("id"); callback.Has("verified") {
		claims.EmailVerified = true
	}
	return &sso.Grant{Claims: claims}, nil
}

func TestAProviderNeedsOnlyItsThreeMethods(t *testing.T) {
	settings, err := config.Resolve(config.Config{
		DataDir: t.TempDir(), PublicURL: "http://127.0.0.1:1", Method: config.MethodOIDC, Signup: config.Signup{Mode: config.SignupOpen},
		SSO: config.SSO{Issuer: "http://127.0.0.1:1", ClientID: "app", ClientSecret: strings.Repeat("s3cret", 8)},
	})
	if err != nil {
		t.Fatal(err)
	}
	c, err := core.Open(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	sessions := session.New(settings, c.DB, c.Keys, c.Signer, c.Audit, c.Outbox, session.Issuers{Others: []string{guestBook{}.Name()}})
	service := federation.New(settings, c.DB, c.Audit, c.Users, sessions, c.Admission, c.Factors, guestBook{}, federation.NoDirectory(c.Users))
	signIns := signin.New(settings, c.DB, c.Keys, c.Audit, c.Users, sessions, nil, nil, c.Factors, service, nil)
	signIn := func(query string) (*session.Issued, error) {
		callback, _ := url.ParseQuery(query)
		return signIns.FinishBrowserSignIn(t.Context(), sso.Flow{}, callback, false, identity.Caller{})
	}

	first, err := signIn("id=1&email=ada@example.com&verified")
	if err != nil || first.User.ConfirmedEmail() != "ada@example.com" || first.Cookie == "" || sessions.Check(first.Session) != nil {
		t.Fatalf("the first sign-in gave %+v, %v", first, err)
	}
	if again, err := signIn("id=1&email=lovelace@example.com&verified"); err != nil || again.User.ID != first.User.ID {
		t.Errorf("the same subject with a new email got %+v, %v", again, err)
	}
	if other, err := signIn("id=2&email=lovelace@example.com"); !errors.Is(err, identity.ErrAccountConflict) {
		t.Errorf("another subject with the same email got %+v, %v", other, err)
	}
	if c.Sessions.Check(first.Session) == nil {
		t.Error("the session is live for an installation that does not have its provider")
	}
}
