package accounts

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	site := quick(t, gatehouse.Config{})
	for body, cause := range map[string]string{
		`{"email":`: "not valid JSON", `{} {}`: "not valid JSON", `[]`: "JSON object", `null`: "JSON object", "\xff": "UTF-8",
		``: "email is required", `{"email":"a@example.com","password":null}`: "password is required",
		`{"email":1,"password":"x"}`: "email: expected string", `{"email":"a","password":"x","cookie":"yes"}`: "cookie: expected boolean",
		`{"email":"a@example.com","password":"` + strings.Repeat("x", 5000) + `"}`: "4096",
	} {
		site.Post(api+"/login", body).Want(400, "invalid_request").Says(cause)
	}
	site.Post(api+"/refresh", `{"refresh_token":"a","refreshToken":"b"}`).Want(400).Says("twice")
	site.Post(api+"/login", `{"email":"`+strings.Repeat("x", 1<<20)+`"}`).Want(413, "too_large").Says("1 MiB")
	site.Root().Get(api + "/users?limit=1001").Want(400).Says("1000")
	site.Get(api+"/nothing").Want(404, "not_found")
	if allow := site.Delete(api+"/login").Want(405, "method_not_allowed").Header.Get("Allow"); allow != "GET, POST" {
		t.Errorf("Allow is %q", allow)
	}
}

// TestNoInputGetsA5xx sends awkward values to every field of every operation in the OpenAPI document.
func TestNoInputGetsA5xx(t *testing.T) {
	cfg := open
	cfg.Stripe = gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: testenv.Stripe(t, nil).URL}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		admin, doc := site.ByToken(boss), site.Get(api+"/openapi.json").Want(200).Has("openapi", "3.1.0")
		target := site.AddUser(ada, false)
		wildcard, sent := regexp.MustCompile(`\{\w+\}`), 0
		send := func(method, path string, body any) {
			sent++
			if r := admin.Do(strings.ToUpper(method), path, body); r.Status >= 500 {
				t.Errorf("%s %s %v: %d %s", method, path, body, r.Status, r.Body)
			}
		}
		for path, item := range doc.Value("paths").(map[string]any) {
			for method, op := range item.(map[string]any) {
				if strings.HasSuffix(path, "/logout") || method+path == "delete"+api+"/me" {
					continue // They would end the admin's session.
				}
				op := op.(map[string]any)
				for _, awkward := range []string{"%00", "%ff", "%27%25", "99999999999999999999"} {
					send(method, wildcard.ReplaceAllLiteralString(path, awkward), nil)
					params, _ := op["parameters"].([]any)
					for _, p := range params {
						if p := p.(map[string]any); p["in"] == "query" {
							send(method, fmt.Sprint(wildcard.ReplaceAllString(path, target), "?", p["name"], "=", awkward), nil)
						}
					}
				}
				ref := regexp.MustCompile(`schemas/(\w+)`).FindStringSubmatch(fmt.Sprint(op["requestBody"]))
				if ref == nil {
					continue
				}
				schema := doc.Value("components.schemas." + ref[1]).(map[string]any)
				for field := range schema["properties"].(map[string]any) {
					body := J{}
					required, _ := schema["required"].([]any)
					for _, name := range required {
						body[name.(string)] = eve
					}
					body[field] = "a\x00b"
					send(method, wildcard.ReplaceAllString(path, target), body)
				}
			}
		}
		if admin.Get(api + "/me").Want(200); sent < 200 {
			t.Errorf("only %d requests were sent", sent)
		}
	})
}
