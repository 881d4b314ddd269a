package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
)

func TestWhatInitWritesFitsTheSchema(t *testing.T) {
	t.Parallel()
	schema, err := jsonschema.NewCompiler().Compile("../../docs/gatehouse.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	// An editor would take such a line for an order, and complain that the schema's file is missing.
	modeline := regexp.MustCompile(`(?m)^\s*#\s*(yaml-language-server|\$schema)\s*:`)
	for _, c := range []initCommand{
		{},
		{PublicURL: "http://192.0.2.7:9000", Upstream: "unix:/run/app.sock"},
		{PublicURL: "https://app.example.com", AcceptTerms: true, Email: "ops@example.com", ACMEDirectory: "https://ca.example.com", ACMECAFile: "ca.pem"},
	} {
		text := c.settingsFile("my data")
		var settings any
		if err := yaml.Unmarshal([]byte(text), &settings); err != nil {
			t.Fatal(err)
		}
		if err := schema.Validate(settings); err != nil {
			t.Errorf("%v, in:\n%s", err, text)
		}
		if modeline.MatchString(text) || !strings.Contains(text, "# yaml-language-server: $schema=") {
			t.Errorf("the file must name the editor's line, and not have it:\n%s", text)
		}
	}
}
