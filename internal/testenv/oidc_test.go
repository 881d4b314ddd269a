package testenv

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

func TestOIDCProviderSignsInAnyLoginName(t *testing.T) {
	t.Parallel()
	callback := "http://" + FreeAddr(t) + "/callback"
	provider, err := oidc.NewProvider(t.Context(), OIDCProvider(t, "app", "secret", callback, callback))
	check(t, err)
	app := oauth2.Config{
		ClientID: "app", ClientSecret: "secret", RedirectURL: callback,
		Endpoint: provider.Endpoint(), Scopes: []string{"openid", "email", "profile"},
	}

	jar, err := cookiejar.New(nil)
	check(t, err)
	user := http.Client{Jar: jar, CheckRedirect: func(next *http.Request, _ []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), callback) {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	arrive := func(response *http.Response, err error) *url.URL {
		check(t, err)
		defer response.Body.Close()
		if location, err := response.Location(); err == nil {
			return location
		}
		return response.Request.URL
	}

	if refused := arrive(user.Get(app.AuthCodeURL("state"))); !strings.Contains(refused.RawQuery, "PKCE") {
		t.Errorf("a request without PKCE led to %s", refused)
	}
	verifier := oauth2.GenerateVerifier()
	page := arrive(user.Get(app.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier))))
	page = arrive(user.PostForm(page.String(), url.Values{"prompt": {"login"}, "login": {"ada@example.com"}}))
	page = arrive(user.PostForm(page.String(), url.Values{"prompt": {"consent"}}))

	token, err := app.Exchange(t.Context(), page.Query().Get("code"), oauth2.VerifierOption(verifier))
	check(t, err)
	token, err = app.TokenSource(t.Context(), &oauth2.Token{RefreshToken: token.RefreshToken}).Token()
	check(t, err)
	info, err := provider.UserInfo(t.Context(), oauth2.StaticTokenSource(token))
	check(t, err)
	if info.Email != "ada@example.com" || !info.EmailVerified {
		t.Errorf("userinfo = %+v", info)
	}
}
