package realm

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var otpForm = regexp.MustCompile(`<form id="kc-otp-login-form"[^>]* action="([^"]+)"`)

func TestKeycloaksOTPCountsOnceTheRealmReportsIt(t *testing.T) {
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/vault", MFA: true}}, SSO: gatehouse.SSO{PasswordLogin: new(false)}}
	w := start(t, cfg, reusableCodes)
	otp, code := newOTP(t)
	w.add("oli", password, otp)
	w.add("pat", password)
	withCode := func(browser *rig.Client, form *rig.Reply) *rig.Reply {
		return browser.Post(html.UnescapeString(otpForm.FindStringSubmatch(form.Want(200).Body)[1]), url.Values{"otp": {code()}}).Follow()
	}

	t.Log("By default, Keycloak's tokens do not tell a sign-in with a code from one without.")
	oli := w.Browsing()
	withCode(oli, oli.SignInAtKeycloak("/vault", "oli")).Says("reported none")

	t.Log("The realm is set up as the manual says.")
	step := w.find("/authentication/flows/browser/executions", "providerId", "auth-otp-form")
	w.admin("POST", fmt.Sprint("/authentication/executions/", step["id"], "/config"),
		J{"alias": "otp", "config": J{"default.reference.value": "otp", "default.reference.maxAge": "3600"}}, nil)
	w.admin("POST", fmt.Sprint("/clients/", w.find("/clients", "clientId", "gatehouse")["id"], "/protocol-mappers/models"), J{
		"name": "amr", "protocol": "openid-connect", "protocolMapper": "oidc-amr-mapper",
		"config": J{"id.token.claim": "true", "access.token.claim": "true"},
	}, nil)
	withCode(oli, oli.SignInAtKeycloak(api+"/login?fresh=1&return_to=/vault", "oli")).Has("uri", "/vault")
	oli.Script().Post(api+"/refresh", nil).Want(200)
	oli.Get("/vault").Want(200)
	w.inBrowser("pat").Get("/vault").Want(403, "mfa_required")
}

func TestACodeThatKeycloakChecksWithThePasswordCounts(t *testing.T) {
	w := start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/vault", MFA: true}}}, reusableCodes)
	otp, code := newOTP(t)
	w.add("oli", password, otp)
	w.add("pat", password)
	oli := w.loginWithCode("oli", rig.Password, code()).Want(200)
	w.Bearer(oli.String("access_token")).Get("/vault").Want(200)
	refreshed := w.Post(api+"/refresh", J{"refresh_token": oli.String("refresh_token")}).Want(200)
	w.Bearer(refreshed.String("access_token")).Get("/vault").Want(200)
	w.Bearer(w.loginWithCode("pat", rig.Password, "123456").Want(200).String("access_token")).Get("/vault").Want(403, "mfa_required")
}
