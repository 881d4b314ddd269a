package main

import (
	"cmp"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"text/template"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const settingsTemplate = `# The settings of Gatehouse. docs/reference/settings.md has them all, and "gatehouse check" checks this file.
# For completion in your editor, run "gatehouse schema > gatehouse.schema.json" in this folder, and add
# the line "# yaml-language-server: $schema=gatehouse.schema.json" at the top.

# The address that people open.
{{with .PublicURL}}public_url: {{yaml .}}{{else}}# public_url: https://app.example.com{{end}}
{{- with .Listen}}
listen: {{yaml .}}
{{- end}}

# The app to protect. Every request to it needs a sign-in, unless a rule in routes says otherwise.
{{with .Upstream}}upstream: {{yaml .}}{{else}}# upstream: http://127.0.0.1:3000{{end}}
{{if .AcceptTerms}}
# Gatehouse gets and renews its own certificates, and redirects plain HTTP to HTTPS.
tls:
  acme:
    accept_terms: true
{{- with .Email}}
    email: {{yaml .}}
{{- end}}
{{- with .ACMEDirectory}}
    directory: {{yaml .}}
{{- end}}
{{- with .ACMECAFile}}
    ca_file: {{yaml .}}
{{- end}}
{{else}}
# For HTTPS, either name the proxy that serves it in front of Gatehouse,
# trusted_proxies: [127.0.0.1]
# or accept the terms at ` + letsEncryptTerms + ` and let Gatehouse get its own certificates.
# tls:
#   acme:
#     accept_terms: true
{{end}}
{{- with .DataDir}}
# The database and the secret key are here.
data_dir: {{yaml .}}
{{end}}
# Only people whom an admin adds or invites get an account.
signup:
  mode: closed

# routes:
#   - {match: /assets/, public: true}
#   - {match: /admin/, admin: true}
`

// settingsFile returns the text that init writes.
func (c *initCommand) settingsFile(dataDir string) string {
	var text strings.Builder
	file := template.Must(template.New("").Funcs(template.FuncMap{"yaml": yamlText}).Parse(settingsTemplate))
	_ = file.Execute(&text, struct { // The template is fixed, and a Builder takes any write.
		initCommand
		Listen, DataDir string
	}{*c, listenFor(c.PublicURL), dataDir})
	return text.String()
}

var plainYAML = regexp.MustCompile(`^\w[\w.@/:-]*[.@/:][\w.@/:-]*[\w/]$`)

// yamlText quotes a value, unless it is plainly a URL, an email or a path. So no value can add a line to the file.
func yamlText(value string) string {
	if plainYAML.MatchString(value) {
		return value
	}
	return strconv.Quote(value)
}

// listenFor returns the address to serve a public_url on, or "" if the default is right.
func listenFor(publicURL string) string {
	public, err := url.Parse(publicURL)
	if err != nil || !strings.EqualFold(public.Scheme, "http") {
		return ""
	}
	port := cmp.Or(public.Port(), "80")
	switch {
	case public.Hostname() == "localhost":
		return "127.0.0.1:" + port
	case config.IsLoopbackHost(public.Host):
		return strings.TrimSuffix(public.Host, ":"+port) + ":" + port
	}
	return ":" + port
}
