package api

import (
	"cmp"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/identity"
)

var (
	wildcard = regexp.MustCompile(`\{(\w+)\}`)
	nonWord  = regexp.MustCompile(`\W+`)
)

func (a *API) openAPI(*gate.Visit, *none) (*any, error) {
	return new(any(a.document())), nil
}

// buildDocument describes every route under /api that the gate has, so none can be left out.
func (a *API) buildDocument() *huma.OpenAPI {
	doc := &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title: "Gatehouse", Version: "1",
			Description: "Requests also accept the camelCase spelling of a field. An unsafe request by cookie must send the CSRF cookie's value in X-CSRF-Token.",
		},
		Servers: []*huma.Server{{URL: cmp.Or(a.Settings.Link(""), "/")}},
		Components: &huma.Components{Schemas: a.schemas, SecuritySchemes: map[string]*huma.SecurityScheme{
			"bearer": {Type: "http", Scheme: "bearer", Description: "An access token, or the static API key."},
			"cookie": {Type: "apiKey", In: "cookie", Name: gate.SessionCookie},
		}},
	}
	for _, route := range a.gate.Routes() {
		if strings.HasPrefix(route.Path, "/api/") {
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
	if route.Rule.Admin {
		op.Description = "Needs a system admin."
	} else if g := route.Rule.Group; g != nil {
		op.Description = "Needs a system admin, or the role " + string(cmp.Or(g.Role, identity.GroupMember)) + " in the group."
	}

	s, isJSON := a.shapes[route.Method+" "+route.Path]
	if !isJSON {
		for _, match := range wildcard.FindAllStringSubmatch(route.Path, -1) {
			op.Parameters = append(op.Parameters, &huma.Param{Name: match[1], In: "path", Required: true, Schema: &huma.Schema{Type: huma.TypeString}})
		}
		for _, name := range route.Query {
			op.Parameters = append(op.Parameters, &huma.Param{Name: name, In: "query", Schema: &huma.Schema{Type: huma.TypeString}})
		}
		op.Responses[strconv.Itoa(route.Status)] = &huma.Response{Description: http.StatusText(route.Status)}
		return op
	}
	for _, p := range s.params {
		op.Parameters = append(op.Parameters, &p.Param)
	}
	if s.body != nil {
		op.RequestBody = &huma.RequestBody{Required: len(a.schemas.SchemaFromRef(s.body.Ref).Required) > 0, Content: asJSON(s.body)}
	}
	op.Responses[strconv.Itoa(s.status)] = &huma.Response{Description: http.StatusText(s.status), Content: asJSON(s.reply)}
	return op
}

func asJSON(schema *huma.Schema) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{"application/json": {Schema: schema}}
}
