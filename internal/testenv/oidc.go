package testenv

import (
	_ "embed"
	"os"
	"os/exec"
	"path/filepath"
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
	cmd := exec.Command(Program(t, "node"), "--input-type=module", "--eval", oidcProviderScript,
		"--", issuer, clientID, clientSecret, redirectURL, postLogoutURL)
	cmd.Dir = cachePath("node") // where the script's import is resolved
	if _, err := os.Stat(filepath.Join(cmd.Dir, "node_modules", "oidc-provider")); err != nil {
		missing(t, "oidc-provider")
	}
	serve(t, cmd, addr)
	return issuer
}
