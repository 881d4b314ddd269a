package config

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// In this file a key stands for every item of a list, as "routes[].match" does, or every value of a map, as "meters.*" does.

// schema is the part of JSON Schema's draft 7 that the settings need.
type schema struct {
	Draft       string   `json:"$schema,omitempty"`
	Description string   `json:"description,omitempty"`
	Type        []string `json:"type,omitempty"`
	Default     any      `json:"default,omitempty"`
	Enum        []any    `json:"enum,omitempty"`
	Minimum     *int     `json:"minimum,omitempty"`
	Maximum     *int     `json:"maximum,omitempty"`
	Pattern     string   `json:"pattern,omitempty"`
	// PatternError is no part of the draft. Editors show it in place of the pattern.
	PatternError string             `json:"patternErrorMessage,omitempty"`
	Not          *schema            `json:"not,omitempty"`
	Items        *schema            `json:"items,omitempty"`
	Required     []string           `json:"required,omitempty"`
	Properties   map[string]*schema `json:"properties,omitempty"`
	// OtherProperties is false, or a *schema.
	OtherProperties any `json:"additionalProperties,omitempty"`
}

// requiredKeys have no default, and no variable can give them.
var requiredKeys = []string{
	"oauth.clients[].client_id",
	"plans[].id",
	"providers[].id", "providers[].type", "providers[].client_id", "providers[].client_secret",
	"roles[].name",
	"routes[].match", "routes[].group.from",
	"sso.clients[].alias", "sso.clients[].client_id", "sso.clients[].client_secret",
	"webhooks[].url", "webhooks[].secret",
}

// derivedKeys have a default that follows from other settings, so the schema gives none.
var derivedKeys = []string{"method", "plans[].name", "signup.mode", "sso.post_logout_url", "sso.redirect_url", "users_alias"}

const tiersKey = "rate_limits.tiers"

// Schema returns the JSON Schema of the settings file. It checks each value alone: how settings fit together is for Load.
func Schema() ([]byte, error) {
	// The plan and the rule are there to be given their defaults.
	defaults, err := Resolve(Config{Plans: []Plan{{ID: "free"}}, Routes: []policy.Rule{{Match: "/"}}})
	if err != nil {
		return nil, err
	}
	root := schemaBuilder{descriptions()}.setting("", reflect.ValueOf(defaults.Config))
	root.Draft, root.Description = "http://json-schema.org/draft-07/schema#", "The settings of Gatehouse."
	return json.MarshalIndent(root, "", "  ")
}

type schemaBuilder struct {
	descriptions map[string]string
}

// setting describes a named key, whose default is v.
func (b schemaBuilder) setting(key string, v reflect.Value) *schema {
	s := b.value(key, v)
	s.Description = b.descriptions[key]
	if slices.Contains(requiredKeys, key) {
		return s
	}
	if !slices.Contains(derivedKeys, key) {
		s.Default = defaultOf(v)
	}
	if v.Kind() != reflect.Bool {
		s.allowBlank()
	}
	return s
}

// allowBlank lets a key stand without a value, which leaves its default.
func (s *schema) allowBlank() {
	s.Type = append(s.Type, "null")
	if s.Enum != nil {
		s.Enum = append(s.Enum, nil)
	}
}

func (b schemaBuilder) value(key string, v reflect.Value) *schema {
	switch v.Kind() {
	case reflect.Pointer:
		return b.value(key, reflect.Zero(v.Type().Elem()))
	case reflect.Struct:
		return b.section(key, v)
	case reflect.Slice:
		item := reflect.Zero(v.Type().Elem())
		if v.Len() > 0 {
			item = v.Index(0)
		}
		return &schema{Type: []string{"array"}, Items: b.value(key+"[]", item)}
	case reflect.Map:
		s := &schema{Type: []string{"object"}, OtherProperties: b.value(key+".*", reflect.Zero(v.Type().Elem()))}
		if key == tiersKey {
			s.Properties = b.namedTiers()
		}
		return s
	}
	return scalarSchema(key, v)
}

func (b schemaBuilder) section(key string, v reflect.Value) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, OtherProperties: false}
	for name, field := range fields(v) {
		child := childKey(key, name)
		s.Properties[name] = b.setting(child, field)
		if slices.Contains(requiredKeys, child) {
			s.Required = append(s.Required, name)
		}
	}
	return s
}

// namedTiers describes the rate tiers that Gatehouse's own routes use.
func (b schemaBuilder) namedTiers() map[string]*schema {
	tiers := map[string]*schema{}
	for key, description := range b.descriptions {
		if name, isTier := strings.CutPrefix(key, tiersKey+"."); isTier {
			tiers[name] = rateSchema()
			tiers[name].Description, tiers[name].Default = description, defaultOf(reflect.ValueOf(builtInTiers()[name]))
		}
	}
	return tiers
}

// defaultOf returns a value as the file would have it, or nil if it is empty or no simple value.
func defaultOf(v reflect.Value) any {
	if v.IsZero() && v.Kind() != reflect.Bool {
		return nil
	}
	switch value := v.Interface().(type) {
	case time.Duration:
		return formatDuration(value)
	case string, []string, int, bool, *bool:
		return value
	}
	return nil
}

func formatDuration(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	case d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	}
	return d.String()
}
