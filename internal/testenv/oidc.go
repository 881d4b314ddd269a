package testenv

import (
	_ "embed"
	"testing"
)

//go:embed oidc.mjs
var oidcProviderScript string

// OIDCProvider starts npm's oidc-provider, which shares no code with Keycloak,
// with one confidential client. It demands PKCE, always issues refresh tokens,
// and gives email and name through userinfo only.
//
// Its login form has the fields "login" and "password". Any password will do,
// and the login name becomes the subject and the verified email. A consent page
// follows. Each page has one "button[type=submit]".
func OIDCProvider(t testing.TB, clientID, clientSecret, redirectURL, postLogoutURL string) (issuer string) {
	t.Helper()
	addr := FreeAddr(t)
	issuer = "http://" + addr
	cmd := Node(t, "oidc-provider", "--input-type=module", "--eval", oidcProviderScript,
		"--", issuer, clientID, clientSecret, redirectURL, postLogoutURL)
	serve(t, cmd, addr)
	return issuer
}
