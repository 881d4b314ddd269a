package api

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const schemaPrefix = "#/components/schemas/"

// schemaNames has the types whose Go names would read badly in a generated client.
var schemaNames = map[string]string{
	"Summary":  "Invitation",
	"Overview": "User", "PlanInfo": "Plan", "SessionInfo": "Session", "SiteConfig": "Config", "GroupKey": "APIKey", "Enrolment": "TOTPEnrolment",
	"OneUser": "UserReply", "OneGroup": "GroupReply", "OneMember": "MemberReply", "OneTenant": "TenantReply", "OnePasskey": "PasskeyReply",
	"KeyReply": "APIKeyReply", "NewKeyRequest": "CreateAPIKeyRequest", "PutMemberRequest": "SetMemberRequest",
	"ClientList": "ClientAliasList", "AuditList": "AuditEventList", "Error": "Refusal",
}

func schemaName(t reflect.Type, hint string) string {
	name := huma.DefaultSchemaNamer(t, hint)
	return cmp.Or(schemaNames[name], name)
}

// refineReplies says of the replies what their Go types cannot.
func (a *API) refineReplies() {
	a.refine(a.refusal)
	for _, s := range a.shapes {
		a.refine(s.reply)
	}
	named := a.schemas.Map()
	named["User"].Required = slices.Sorted(maps.Keys(named["User"].Properties))

	plan := named["Me"].Properties["plan_details"]
	*plan = huma.Schema{Description: plan.Description, AnyOf: []*huma.Schema{{Ref: plan.Ref}, {Type: "null"}}}

	// As an enum, they would make a generated client fail on a code from a later release.
	code := named["Refusal"].Properties["error"]
	for _, example := range identity.Codes() {
		code.Examples = append(code.Examples, example)
	}
}

// refine lets a later release add fields to a reply, and says that its lists are never null.
func (a *API) refine(s *huma.Schema) {
	if s.Ref != "" {
		s = a.schemas.SchemaFromRef(s.Ref)
	}
	if s.AdditionalProperties == false {
		s.AdditionalProperties = nil
	} else if values, ok := s.AdditionalProperties.(*huma.Schema); ok {
		a.refine(values)
	}
	if s.Items != nil {
		s.Nullable = false
		a.refine(s.Items)
	}
	for _, property := range s.Properties {
		a.refine(property)
	}
}
