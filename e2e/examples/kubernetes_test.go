package examples

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// There is no cluster here, so these tests hold the manifests to the code.

// manifests has each document's text, by "Kind/name".
type manifests map[string]string

func readFiles(t *testing.T, pattern string) (texts []string) {
	t.Helper()
	files, _ := filepath.Glob(pattern)
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.HasSuffix(file, "_test.go") {
			texts = append(texts, string(text))
		}
	}
	return texts
}

func readManifests(t *testing.T) manifests {
	all := manifests{}
	for _, file := range readFiles(t, "../../examples/kubernetes/*.yaml") {
		if !strings.HasPrefix(file, "# Not run") {
			t.Errorf("a file does not say that it has not been run: %.60s", file)
		}
		for document := range strings.SplitSeq(file, "\n---\n") {
			all[field[string](t, document, "kind")+"/"+field[string](t, document, "metadata.name")] = document
		}
	}
	return all
}

func field[T any](t *testing.T, document, path string) (value T) {
	t.Helper()
	parsed, err := yaml.PathString("$." + path)
	if err == nil {
		err = parsed.Read(strings.NewReader(document), &value)
	}
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return value
}

// settings loads the ConfigMap, with the Secret that the README makes.
func (m manifests) settings(t *testing.T) *config.Settings {
	file := filepath.Join(t.TempDir(), "gatehouse.yaml")
	if err := os.WriteFile(file, []byte(field[map[string]string](t, m["ConfigMap/gatehouse"], "data")["gatehouse.yaml"]), 0o600); err != nil {
		t.Fatal(err)
	}
	secret := []string{"GATEHOUSE_SECRET_KEY=" + rig.SecretKey, "GATEHOUSE_DATABASE_URL=postgres://gatehouse@postgres/gatehouse"}
	loaded, err := config.Load(config.Source{File: file, Environ: secret})
	if err != nil {
		t.Fatal(err)
	}
	return loaded.Settings
}

func TestTheKubernetesManifestsFitGatehousesSettingsAndEachOther(t *testing.T) {
	t.Parallel()
	m := readManifests(t)
	s := m.settings(t)
	public, _ := url.Parse(s.PublicURL)
	port := strings.TrimPrefix(s.Listen, ":")
	if len(s.Warnings()) > 0 || len(s.Proxies) == 0 {
		t.Errorf("the settings trust %v, and have the warnings %v", s.Proxies, s.Warnings())
	}
	for _, c := range []struct{ document, path, want string }{
		{"Deployment/gatehouse", "spec.template.spec.containers[0].readinessProbe.httpGet.path", s.Path("/api/auth/health")},
		{"Deployment/gatehouse", "spec.template.spec.containers[0].readinessProbe.httpGet.port", port},
		{"Deployment/gatehouse", "spec.template.spec.enableServiceLinks", strconv.FormatBool(false)},
		{"Service/gatehouse", "spec.ports[0].port", port},
		{"HTTPRoute/app", "spec.hostnames[0]", public.Host},
		{"HTTPRoute/gatehouse", "spec.hostnames[0]", public.Host},
		{"HTTPRoute/gatehouse", "spec.rules[0].backendRefs[0].port", port},
		{"HTTPRoute/gatehouse", "spec.rules[1].matches[0].path.value", s.Path(gate.VerifyPath)},
		{"SecurityPolicy/gatehouse", "spec.extAuth.http.backendRefs[0].port", port},
		{"SecurityPolicy/gatehouse", "spec.extAuth.http.path", s.Path(gate.VerifyEnvoyPath)},
	} {
		if got := field[string](t, m[c.document], c.path); got != c.want {
			t.Errorf("%s: %s is %q, want %q", c.document, c.path, got, c.want)
		}
	}
	for _, c := range []struct{ document, path, kind string }{
		{"Deployment/gatehouse", "spec.template.spec.volumes[0].configMap.name", "ConfigMap"},
		{"HTTPRoute/app", "spec.parentRefs[0].name", "Gateway"},
		{"HTTPRoute/gatehouse", "spec.parentRefs[0].name", "Gateway"},
		{"HTTPRoute/gatehouse", "spec.rules[0].backendRefs[0].name", "Service"},
		{"HTTPRoute/gatehouse", "spec.rules[1].filters[0].extensionRef.name", "HTTPRouteFilter"},
		{"SecurityPolicy/gatehouse", "spec.targetRefs[0].name", "HTTPRoute"},
		{"SecurityPolicy/gatehouse", "spec.extAuth.http.backendRefs[0].name", "Service"},
		{"ClientTrafficPolicy/gatehouse", "spec.targetRefs[0].name", "Gateway"},
	} {
		if name := c.kind + "/" + field[string](t, m[c.document], c.path); m[name] == "" {
			t.Errorf("%s refers to %s, which is not there", c.document, name)
		}
	}
}

// headersThatTheGateReads finds their names in its source, whether they are written out or are constants.
func headersThatTheGateReads(t *testing.T) (names []string) {
	source := strings.Join(readFiles(t, "../../internal/request/gate/*.go"), "\n")
	reads := regexp.MustCompile(`(?:v\.header\(|\.R\.Header(?:\[|\.Get\(|\.Values\()|spelledLike\(name, )("[\w-]+"|\w+Header)[)\]]`)
	for _, read := range reads.FindAllStringSubmatch(source, -1) {
		name := read[1]
		if constant := regexp.MustCompile(`\b` + name + ` += ("[\w-]+")`).FindStringSubmatch(source); constant != nil {
			name = constant[1]
		}
		names = append(names, http.CanonicalHeaderKey(strings.Trim(name, `"`)))
	}
	return names
}

func TestTheKubernetesGatewaySendsEveryHeaderThatTheGateReads(t *testing.T) {
	t.Parallel()
	sent := field[[]string](t, readManifests(t)["SecurityPolicy/gatehouse"], "spec.extAuth.headersToExtAuth")
	for i := range sent {
		sent[i] = http.CanonicalHeaderKey(sent[i])
	}
	// These are for the reverse proxy, for the other proxies' questions, or for keeping from the app.
	unneeded := []string{
		"Content-Type", "Expect", "Grpc-Timeout", "X-Forwarded-Prefix",
		"X-Forwarded-Method", "X-Forwarded-Uri", "X-Forwarded-Host", "X-Original-Url", "X-Rewrite-Url", "X-Real-Ip",
	}
	read := headersThatTheGateReads(t)
	for _, name := range read {
		if !slices.Contains(sent, name) && !slices.Contains(unneeded, name) {
			t.Errorf("the gate reads %s: if forward-auth does, add it to headersToExtAuth in examples/kubernetes/gateway.yaml", name)
		}
	}
	for _, name := range []string{"Cookie", "X-Tenant-Code", "X-Http-Method-Override"} {
		if !slices.Contains(read, name) {
			t.Errorf("the search of the gate's source no longer finds %s", name)
		}
	}
}

func TestTheKubernetesGatewayTakesTheIdentityFromGatehouseAlone(t *testing.T) {
	t.Parallel()
	m := readManifests(t)
	identity := gate.AllowHeaders(m.settings(t))
	if copied := field[[]string](t, m["SecurityPolicy/gatehouse"], "spec.extAuth.http.headersToBackend"); !slices.Equal(copied, identity) {
		t.Errorf("headersToBackend is %v, want %v", copied, identity)
	}
	patterns := field[[]string](t, m["ClientTrafficPolicy/gatehouse"], "spec.headers.earlyRequestHeaders.removeOnMatch[*].value")
	removed := regexp.MustCompile("(?i)^(" + strings.Join(patterns, "|") + ")$")
	for _, name := range slices.Concat(identity, gate.ClaimHeaders(), []string{"X-Forwarded-Host", "X.Gatehouse.User", "X_HTTP_Method"}) {
		if !removed.MatchString(name) {
			t.Errorf("a client's %s is not removed", name)
		}
	}
	for _, name := range []string{":path", "Cookie", "X-CSRF-Token"} {
		if removed.MatchString(name) {
			t.Errorf("%s is removed", name)
		}
	}
}
