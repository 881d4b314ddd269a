//go:build linux

package bench

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const realmUsers = 1000

// realm is a real Keycloak realm, whose users are signed in to Gatehouse and to oauth2-proxy.
type realm struct {
	*testenv.Realm
	tb  testing.TB
	sso gatehouse.SSO
	// key is the realm's signing key. Keycloak itself is too slow to issue a token for every request.
	key          *rsa.PrivateKey
	dataDir, app string
	// tokens has each user's access token.
	tokens []string
}

func email(user int) string { return fmt.Sprintf("user%d@example.com", user) }

// address gives each user a network of their own, as far as rate limits go.
func address(user int) string {
	return fmt.Sprintf("10.%d.%d.%d", byte(user>>16), byte(user>>8), byte(user))
}

func newRealm(tb testing.TB, app string, users int) *realm {
	r := &realm{tb: tb, sso: rig.SSO(tb), dataDir: tb.TempDir(), app: app, tokens: make([]string, users)}
	r.Realm = rig.ImportRealm(tb, gatehouse.Config{PublicURL: publicURL, SecretKey: rig.SecretKey, SSO: r.sso}, func(realm rig.JSON) {
		realm["accessTokenLifespan"] = 7200
		realm["clients"].([]any)[0].(rig.JSON)["redirectUris"] = []string{publicURL + "/*"}
	})
	var err error
	r.key, err = rsa.GenerateKey(rand.Reader, 2048)
	check(tb, err)
	private, err := x509.MarshalPKCS8PrivateKey(r.key)
	check(tb, err)
	if r.Admin(tb, "POST", "/components", rig.JSON{
		"name": "bench", "providerId": "rsa", "providerType": "org.keycloak.keys.KeyProvider",
		"config": rig.JSON{"priority": []string{"200"}, "privateKey": []string{base64.StdEncoding.EncodeToString(private)}},
	}, nil) != 201 {
		tb.Fatal("Keycloak refused the key")
	}
	each(users, func(i int) {
		r.CreateUser(tb, testenv.User{Email: email(i), Password: rig.Password})
		r.tokens[i] = r.AccessToken(tb, r.sso.ClientID, r.sso.ClientSecret, email(i), rig.Password)
	})
	return r
}

func (r *realm) env() []string {
	return []string{
		"GATEHOUSE_UPSTREAM=" + r.app, "GATEHOUSE_SSO_URL=" + r.sso.URL, "GATEHOUSE_SSO_REALM=" + r.sso.Realm,
		"GATEHOUSE_SSO_CLIENT_ID=" + r.sso.ClientID, "GATEHOUSE_SSO_CLIENT_SECRET=" + r.sso.ClientSecret,
	}
}

func (r *realm) gatehouse(rules int, env ...string) (listen, verifyListen *server) {
	return startVerifier(r.tb, r.dataDir, rules, append(r.env(), env...)...)
}

// oauth2Proxy logs no requests, and is otherwise as its manual has it for Keycloak.
func (r *realm) oauth2Proxy(flags ...string) *server {
	addr := testenv.FreeAddr(r.tb)
	return start(r.tb, addr, exec.Command(testenv.Program(r.tb, "oauth2-proxy"), append([]string{
		"--http-address=" + addr, "--upstream=" + r.app, "--provider=oidc", "--oidc-issuer-url=" + r.Issuer, "--code-challenge-method=S256",
		"--client-id=" + r.sso.ClientID, "--client-secret=" + r.sso.ClientSecret, "--redirect-url=" + publicURL + "/oauth2/callback",
		"--email-domain=*", "--cookie-secret=" + rig.SecretKey[:32], "--cookie-secure=false", "--set-xauthrequest", "--skip-jwt-bearer-tokens",
		"--request-logging=false", "--auth-logging=false",
	}, flags...)...))
}

// signIn takes every user through each server's own browser flow, and returns their Cookie headers by server.
func (r *realm) signIn(first *server, others ...*server) map[*server][]string {
	servers, cookies := append([]*server{first}, others...), map[*server][]string{}
	for _, s := range servers {
		cookies[s] = make([]string, realmUsers)
	}
	each(realmUsers, func(i int) {
		keycloak := first.Browsing()
		for _, s := range servers {
			visitor, path := s.With("X-Forwarded-For", address(i)), "/oauth2/start"
			if s == first {
				path = "/api/auth/login"
			}
			begun := visitor.Get(path).Want(302)
			answer := keycloak.Get(begun.Header.Get("Location"))
			if s == first {
				answer = answer.SubmitKeycloakForm(email(i))
			}
			back := strings.TrimPrefix(answer.Want(302).Header.Get("Location"), publicURL)
			cookies[s][i] = cookiesOf(visitor.With("Cookie", cookiesOf(begun)).Get(back).Want(302))
		}
	})
	return cookies
}

func cookiesOf(r *rig.Reply) string {
	var pairs []string
	for _, line := range r.Header.Values("Set-Cookie") {
		if pair, _, _ := strings.Cut(line, ";"); !strings.HasSuffix(pair, "_csrf=") && !strings.Contains(line, "Max-Age=0") {
			pairs = append(pairs, pair)
		}
	}
	return strings.Join(pairs, "; ")
}

// moreTokens returns new tokens of the users' sessions, in the users' order, over and over.
func (r *realm) moreTokens(n int) []string {
	tokens := make([]string, n)
	each(n, func(i int) {
		original, err := jwt.ParseSigned(r.tokens[i%realmUsers], []jose.SignatureAlgorithm{jose.RS256})
		check(r.tb, err)
		var claims map[string]any
		check(r.tb, original.Claims(&r.key.PublicKey, &claims))
		claims["jti"] = fmt.Sprint(claims["jti"], i)
		key := jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: r.key, KeyID: original.Headers[0].KeyID}}
		signer, err := jose.NewSigner(key, new(jose.SignerOptions).WithType("JWT"))
		check(r.tb, err)
		tokens[i], err = jwt.Signed(signer).Claims(claims).Serialize()
		check(r.tb, err)
	})
	return tokens
}

// each calls fn for 0 to n-1, on all cores.
func each(n int, fn func(int)) {
	var workers sync.WaitGroup
	for first := range runtime.NumCPU() {
		workers.Go(func() {
			for i := first; i < n; i += runtime.NumCPU() {
				fn(i)
			}
		})
	}
	workers.Wait()
}
