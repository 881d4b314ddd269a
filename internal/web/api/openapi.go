package api

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

var (
	wildcard = regexp.MustCompile(`\{(\w+)\}`)
	nonWord  = regexp.MustCompile(`\W+`)
)

func (a *API) openAPI(*gate.Visit, *none) (*any, error) {
	return new(any(a.document())), nil
}

// buildDocument describes every route that the gate has, but for the pages, so none can be left out.
func (a *API) buildDocument() *huma.OpenAPI {
	doc := &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title: "Gatehouse", Version: "1",
			Description: "Requests also accept the camelCase spelling of a field. An unsafe request by cookie must send the CSRF cookie's value in X-CSRF-Token.",
		},
		Servers: []*huma.Server{{URL: cmp.Or(a.Settings.Link(""), "/")}},
		Components: &huma.Components{Schemas: a.limitedSchemas(), SecuritySchemes: map[string]*huma.SecurityScheme{
			"bearer":      {Type: "http", Scheme: "bearer", Description: "An access token, or the static API key. GET /me also takes a personal key."},
			"internalKey": {Type: "apiKey", In: "header", Name: "X-API-Key", Description: "The internal API key."},
			"cookie":      {Type: "apiKey", In: "cookie", Name: a.Settings.SessionCookie},
		}},
	}
	for _, route := range a.gate.Routes() {
		if strings.HasPrefix(route.Path, "/api/") || route.AliasOf != "" {
			doc.AddOperation(a.operation(route))
		}
	}
	return doc
}

func (a *API) operation(route gate.Route) *huma.Operation {
	op := &huma.Operation{
		Method: route.Method, Path: route.Path, Summary: route.Summary,
		OperationID: strings.Trim(nonWord.ReplaceAllString(strings.ToLower(route.Method)+strings.Replace(route.Path, prefix, "", 1), "-"), "-"),
		Security:    []map[string][]string{{"bearer": {}}, {"cookie": {}}},
		Responses:   map[string]*huma.Response{"default": {Description: "A refusal.", Content: asJSON(a.refusal)}},
	}
	if route.Rule.Public {
		op.Security = append(op.Security, map[string][]string{})
	}
	if route.OAuthEndpoint {
		describeOAuthEndpoint(op, route)
	}
	if route.Rule.Admin {
		op.Description = "Needs a system admin."
	} else if g := route.Rule.Group; g != nil {
		op.Description = "Needs a system admin, or the role " + string(cmp.Or(g.Role, identity.GroupMember)) + " in the group."
	}

	original := cmp.Or(route.AliasOf, route.Path)
	op.Tags = []string{tagOf(route)}
	if route.AliasOf != "" {
		op.Description = strings.TrimSpace("Another spelling of " + original + ". " + op.Description)
	}

	status, reply := route.Status, new(huma.Response)
	if s, isJSON := a.shapes[route.Method+" "+original]; isJSON {
		for _, p := range s.params {
			op.Parameters = append(op.Parameters, a.limitedParam(p.Param))
		}
		if s.body != nil {
			op.RequestBody = &huma.RequestBody{Required: len(a.schemas.SchemaFromRef(s.body.Ref).Required) > 0, Content: asJSON(s.body)}
		}
		status, reply.Content = s.status, asJSON(s.reply)
	}
	for _, match := range wildcard.FindAllStringSubmatch(route.Path, -1) {
		if !slices.ContainsFunc(op.Parameters, func(p *huma.Param) bool { return p.Name == match[1] }) {
			op.Parameters = append(op.Parameters, textParam(match[1], "path", true))
		}
	}
	for _, name := range route.Query {
		op.Parameters = append(op.Parameters, textParam(name, "query", false))
	}
	if route.OAuthEndpoint {
		reply.Content = asJSON(&huma.Schema{Type: huma.TypeObject})
	}
	if reply.Description = http.StatusText(status); status == http.StatusFound {
		reply.Headers = textHeaders("Location")
	}
	op.Responses[strconv.Itoa(status)] = reply
	a.addParticulars(op, route.Method+" "+strings.TrimPrefix(original, prefix))
	return op
}

// describeOAuthEndpoint leaves the fields to the RFCs, which clients are written against.
func describeOAuthEndpoint(op *huma.Operation, route gate.Route) {
	object, text := &huma.Schema{Type: huma.TypeObject}, &huma.Schema{Type: huma.TypeString}
	op.Security, op.RequestBody = []map[string][]string{{}}, &huma.RequestBody{Required: true, Content: asJSON(object)}
	if route.Form {
		op.RequestBody.Content = map[string]*huma.MediaType{"application/x-www-form-urlencoded": {Schema: object}}
	}
	op.Responses["default"].Content = asJSON(&huma.Schema{
		Type: huma.TypeObject, Required: []string{"error"}, Properties: map[string]*huma.Schema{"error": text, "error_description": text},
	})
}

// addParticulars describes what a route reads or writes by itself, which its types do not show.
func (a *API) addParticulars(op *huma.Operation, pattern string) {
	switch pattern {
	case "POST /reset-password":
		op.Responses["202"] = &huma.Response{Description: "The code has been asked for.", Content: op.Responses["200"].Content}
	case "POST /webhook":
		op.Parameters = append(op.Parameters, textParam("Stripe-Signature", "header", true))
		op.RequestBody = &huma.RequestBody{Required: true, Content: asJSON(&huma.Schema{Type: huma.TypeObject, Description: "A Stripe event."})}
	case "POST /backchannel-logout":
		form := &huma.Schema{Type: huma.TypeObject, Required: []string{"logout_token"}, Properties: map[string]*huma.Schema{
			"logout_token": {Type: huma.TypeString, MinLength: new(1), MaxLength: new(authn.MaxToken)},
		}}
		op.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"application/x-www-form-urlencoded": {Schema: form}}}
	case "POST /usage":
		op.Security = []map[string][]string{{"internalKey": {}}, {"bearer": {}}}
		op.Parameters = append(op.Parameters, textParam("X-Tenant-Code", "header", false))
	case "GET /verify/nginx":
		for _, status := range []string{"401", "403"} {
			op.Responses[status] = &huma.Response{Description: "A refusal, packed into headers.", Headers: textHeaders("X-Gatehouse-Status", "X-Gatehouse-Error", "Location")}
		}
		fallthrough
	case "GET /verify", "GET /verify/traefik":
		for _, name := range []string{"Method", "Uri", "Host", "Proto", "For"} {
			op.Parameters = append(op.Parameters, textParam("X-Forwarded-"+name, "header", name == "Method" || name == "Uri"))
		}
		fallthrough
	case "GET /verify/envoy/{path}":
		op.Responses["200"].Headers = textHeaders(gate.AllowHeaders(a.Settings)...)
	}
}

// tags groups the routes by the first segment of their path. One that is not listed is about signing in or up.
var tags = map[string]string{
	"health": "meta", "config": "meta", "jwks": "meta", "client-aliases": "meta", "openapi.json": "meta",
	"me": "account", "change-password": "account", "sessions": "account", "launch-tokens": "account", "keys": "account", "grants": "account",
	"passkeys": "factors", "totp": "factors", "verify": "forward-auth", "oauth": "oauth",
	"plans": "plans", "checkout": "plans", "billing-portal": "plans", "webhook": "plans", "usage": "plans",
	"users": "users", "groups": "groups", "tenants": "tenants", "audit": "audit",
}

func tagOf(route gate.Route) string {
	if route.AliasOf != "" {
		return "aliases"
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(route.Path, prefix+"/"), "/")
	return cmp.Or(tags[first], "sign-in")
}

func textParam(name, in string, required bool) *huma.Param {
	return &huma.Param{Name: name, In: in, Required: required, Schema: &huma.Schema{Type: huma.TypeString}}
}

func textHeaders(names ...string) map[string]*huma.Param {
	headers := map[string]*huma.Param{}
	for _, name := range names {
		headers[name] = textParam("", "", false)
	}
	return headers
}

func asJSON(schema *huma.Schema) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{"application/json": {Schema: schema}}
}
